package calls

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

const (
	// maxSlots bounds the slots. From maxUnverifiedSlots on, only a caller that has shown its address gets one.
	maxSlots           = 32768
	maxUnverifiedSlots = maxSlots / 2
	// slotLife is how long a slot is kept after its last use, besides the time that a payload needs.
	slotLife = 15 * time.Second
	// The replies that are kept for repeats take at most one part in keptDivisor of max_in_flight.
	keptDivisor = 4
)

// A slot is a server's memory of one caller's calls, which come one at a time.
type slot struct {
	// number is that of the last call, and outcome what came of it, unless it is still running.
	number  uint64
	outcome Outcome
	// cancel asks the call's Handler to stop. It is nil unless the call is running.
	cancel func()
	// request is the latest that has come in the slot, and so the one to answer.
	request *rpc.Request
	// timer sends an ack while the call is running. At any other time it has the slot forgotten.
	timer machine.Timer
}

func (sl *slot) running() bool { return sl.cancel != nil }

// slots holds a server's slots, and bounds the time and the memory that they take.
type slots struct {
	env  *machine.Env
	cfg  *config.Config
	byID map[uint64]*slot
	// keptBytes is the size of the replies in the slots.
	keptBytes int64
}

func (s *slots) count() int { return len(s.byID) }

// find returns the slot with an id, or nil if there is none.
func (s *slots) find(id uint64) *slot { return s.byID[id] }

// open adds a slot for a call whose payload has some size, and returns its id.
func (s *slots) open(payloadSize int) (id uint64) {
	id = s.env.Rand.Uint64()
	sl := new(slot)
	sl.timer.Do = func() { s.onTimeout(id, sl) }
	s.byID[id] = sl
	s.keepAlive(sl, payloadSize)
	return id
}

// keepAlive restarts the life of a slot in which no call is running. It allows for moving a payload of some size.
func (s *slots) keepAlive(sl *slot, payloadSize int) {
	s.env.After(&sl.timer, slotLife+rpc.TransferTime(payloadSize))
}

// ackSoon has the caller told to wait if its call is still running after
// half of timeouts.min. That is before the caller can take this node for silent.
func (s *slots) ackSoon(sl *slot) { s.env.After(&sl.timer, s.cfg.Timeouts.Min/2) }

// onTimeout acks the request of a call that is still running, or forgets a slot that has been idle for its life.
func (s *slots) onTimeout(id uint64, sl *slot) {
	if sl.running() {
		sl.request.Ack()
		return
	}
	s.record(sl, sl.number, Outcome{}) // frees the reply's memory
	delete(s.byID, id)
}

// record makes a call the slot's last, and keeps its outcome for a repeat. If
// there is no room for the reply, a repeat is told that the reply was lost.
func (s *slots) record(sl *slot, number uint64, o Outcome) {
	s.keptBytes -= int64(sl.outcome.Reply.Size())
	if !s.hasRoomFor(o.Reply.Size()) {
		o = Outcome{Text: "the handler has replied, but its reply was lost"}
	}
	s.keptBytes += int64(o.Reply.Size())
	sl.number = number
	sl.outcome = o
}

// hasRoomFor reports whether a reply of some size can be kept. An empty
// one always can, and so can one of any size while no other is kept.
func (s *slots) hasRoomFor(size int) bool {
	if size == 0 || s.keptBytes == 0 {
		return true
	}
	return s.keptBytes+int64(size) <= s.cfg.MaxInFlight/keptDivisor
}

// anyPending reports whether a caller on another node has yet to be sent its result, or to fetch the reply.
func (s *slots) anyPending() bool {
	for _, sl := range s.byID {
		if sl.request != nil && sl.request.Pending() {
			return true
		}
	}
	return false
}
