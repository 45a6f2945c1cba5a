package calls

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// reuseTime is how long after its server has opened a slot, or has run a call in it, the slot is used again. That
// saves a round trip. It is short, because a call sent to a node that has died meanwhile has an unknown outcome.
const reuseTime = time.Second

// A remoteSlot is a slot that this node has opened at a server.
type remoteSlot struct {
	server wire.Addr
	id     uint64
	// number is that of its last call.
	number uint64
	// reusableUntil is the time from which no new call begins in it.
	reusableUntil time.Duration
}

func (s *remoteSlot) expired(now time.Duration) bool { return now >= s.reusableUntil }

// idleSlots holds the slots whose calls have ended, for later calls to the same
// servers. There are no more than the calls that were open within reuseTime.
type idleSlots struct {
	env *machine.Env
	// byServer lists each server's slots, the latest last.
	byServer map[ring.ID][]*remoteSlot
	// sweep runs forgetExpired, while there are slots.
	sweep machine.Timer
}

func (idle *idleSlots) init(env *machine.Env) {
	idle.env = env
	idle.byServer = map[ring.ID][]*remoteSlot{}
	idle.sweep.Do = idle.forgetExpired
}

// forgetExpired drops the slots that can no longer be used. Their servers are not told, and forget them in time.
func (idle *idleSlots) forgetExpired() {
	for server, slots := range idle.byServer {
		slots = slices.DeleteFunc(slots, func(s *remoteSlot) bool { return s.expired(idle.env.Now) })
		if len(slots) == 0 {
			delete(idle.byServer, server)
		} else {
			idle.byServer[server] = slots
		}
	}
	if len(idle.byServer) > 0 {
		idle.env.After(&idle.sweep, reuseTime)
	}
}

// take removes and returns the latest of a server's slots that has not
// expired, or nil if there is none. It drops the expired ones that it passes.
func (idle *idleSlots) take(server ring.ID) *remoteSlot {
	slots := idle.byServer[server]
	for last := len(slots) - 1; last >= 0; last-- {
		idle.byServer[server] = slots[:last]
		if s := slots[last]; !s.expired(idle.env.Now) {
			return s
		}
	}
	return nil
}

// put adds a slot whose call has ended.
func (idle *idleSlots) put(s *remoteSlot) {
	idle.byServer[s.server.ID] = append(idle.byServer[s.server.ID], s)
	idle.env.FireWithin(&idle.sweep, reuseTime)
}

// drop gives up the idle slots at a server, when a call there has got no verdict or has been forgotten.
func (idle *idleSlots) drop(server ring.ID) { delete(idle.byServer, server) }
