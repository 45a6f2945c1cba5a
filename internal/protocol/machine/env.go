// Package machine is all that a protocol state machine may know of the world:
// the time, seeded randomness, timers, counters and somewhere to leave
// messages. The daemon and the simulator fill it in differently, and the
// protocol cannot tell which one is running it.
package machine

import (
	"math/rand/v2"
	"time"

	"github.com/enecuum-chord/enecuum-chord/timers"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Outbox takes outgoing messages. Send is done with m when it returns.
type Outbox interface {
	Send(m *wire.Message)
}

// Env is shared by the state machines of one node.
type Env struct {
	Outbox

	// Self is the node's own address.
	Self wire.Addr
	// Now is the time since the driver's start. It never goes back.
	Now time.Duration
	// Clock returns the date and time, which may jump, and differ between nodes.
	Clock func() time.Time
	// Rand is the only source of randomness, message ids included.
	Rand *rand.Rand
	// Room is the size of the largest message that fits in a datagram.
	Room int
	// Closed is set if every message comes from a holder of the network key.
	Closed bool
	// Bulk moves what is too large for the Outbox.
	Bulk Bulk
	// Drops counts the input that was refused.
	Drops Drops

	wheel    timers.Wheel[*Timer]
	deferred []func()
	scratch  wire.Message
}

// Compose returns an empty message from this node to another. It is valid
// until the next call.
func (e *Env) Compose(kind wire.Type, id uint64, to wire.Addr) *wire.Message {
	m := &e.scratch
	*m = wire.Message{
		Type: kind, MessageID: id,
		Initiator: e.Self, Sender: e.Self, Destination: to,
		Successors: m.Successors[:0], Tail: wire.Tail{Bytes: m.Tail.Bytes[:0]},
	}
	return m
}

// Relay returns m as the next hop should see it. It is valid until the next
// call of Relay or Compose.
func (e *Env) Relay(m *wire.Message, to wire.Addr) *wire.Message {
	out := &e.scratch
	out.CopyFrom(m)
	out.Sender, out.Destination = e.Self, to
	if m.Sender.ID != e.Self.ID {
		out.Retransmit++
	}
	return out
}

// Jitter returns d give or take a tenth, so that nodes do not act in step.
func (e *Env) Jitter(d time.Duration) time.Duration {
	return d - d/10 + time.Duration(e.Rand.Int64N(int64(d/5)+1))
}
