package calls

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// lease is how long after its server has last run a call in it a slot is used again, which saves a
// round trip. It is short because a call sent to a node that has died since has an unknown outcome.
const lease = time.Second

// A leased slot is one that this node has opened.
type leased struct {
	server wire.Addr
	id     uint64
	number uint64 // of its last call
	until  time.Duration
}

// leases holds the idle slots by server, the latest last. There are no more than the calls that were open within a lease.
type leases struct {
	env   *machine.Env
	idle  map[ring.ID][]*leased
	sweep machine.Timer
}

func (l *leases) init(env *machine.Env) {
	l.env, l.idle = env, map[ring.ID][]*leased{}
	l.sweep.Do = func() {
		for server, slots := range l.idle {
			l.idle[server] = slices.DeleteFunc(slots, func(s *leased) bool { return s.until <= env.Now })
			if len(l.idle[server]) == 0 {
				delete(l.idle, server)
			}
		}
		if len(l.idle) > 0 {
			env.After(&l.sweep, lease)
		}
	}
}

// take returns nil if the server has no idle slot whose lease lasts.
func (l *leases) take(server ring.ID) *leased {
	slots := l.idle[server]
	for last := len(slots) - 1; last >= 0; last-- {
		s := slots[last]
		l.idle[server] = slots[:last]
		if l.env.Now < s.until {
			return s
		}
	}
	return nil
}

func (l *leases) put(s *leased) {
	l.idle[s.server.ID] = append(l.idle[s.server.ID], s)
	l.env.Within(&l.sweep, lease)
}

// drop gives up the slots at a server that has failed.
func (l *leases) drop(server ring.ID) { delete(l.idle, server) }
