// Package machine is all that a protocol state machine may know of the world:
// the time, seeded randomness, timers, counters and somewhere to leave
// messages. The daemon and the simulator fill it in differently, and the
// protocol cannot tell which one is running it.
package machine

import (
	"math/rand/v2"
	"net/netip"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/timers"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Outbox takes outgoing messages. Send is done with m when it returns.
type Outbox interface {
	Send(m *wire.Message)
}

// Interfaces is what a node may know of its host's addresses.
type Interfaces interface {
	// Source returns the local address from which a datagram to peer would leave.
	// It is invalid if there is no route.
	Source(peer netip.AddrPort) netip.AddrPort
	// SendFromSidePort is Send from a port to which nobody has written.
	SendFromSidePort(m *wire.Message)
}

// Env is shared by the state machines of one node.
type Env struct {
	Outbox
	Interfaces

	// Self is the node's own address. It can change while the node is no member.
	Self wire.Addr
	// Now is the time since the driver's start. It never goes back.
	Now time.Duration
	// Clock returns the date and time, which may jump, and differ between nodes.
	Clock func() time.Time
	// Rand is the only source of randomness, message ids included.
	Rand *rand.Rand
	// Room is the size of the largest message that fits in a datagram, even on a detour.
	Room int
	// Closed is set if every message comes from a holder of the network key.
	Closed bool
	// Bulk moves what is too large for the Outbox.
	Bulk Bulk
	// Drops counts the input that was refused.
	Drops Drops

	// shared is a copy of Self.
	shared   atomic.Pointer[wire.Addr]
	wheel    timers.Wheel[*Timer]
	deferred []func()
	// scratch is the message that Compose and Forward return.
	scratch wire.Message
}

// SetSelf changes the node's own address.
func (e *Env) SetSelf(self wire.Addr) {
	e.Self = self
	e.shared.Store(&self)
}

// SharedSelf is Self for goroutines other than the handler.
func (e *Env) SharedSelf() wire.Addr { return *e.shared.Load() }

// Compose returns an empty message from this node to another. It is valid until the next call of Compose or Forward.
func (e *Env) Compose(kind wire.Type, id uint64, to wire.Addr) *wire.Message {
	m := &e.scratch
	*m = wire.Message{
		Type:        kind,
		MessageID:   id,
		Initiator:   e.Self,
		Sender:      e.Self,
		Destination: to,
		// The slices keep their memory, so that sending allocates nothing.
		Successors: m.Successors[:0],
		Tail:       wire.Tail{Bytes: m.Tail.Bytes[:0]},
	}
	return m
}

// Forward returns a copy of m as the next hop should see it, with one more retransmit unless this node is m's sender.
// It sends nothing. The copy is valid until the next call of Forward or Compose.
func (e *Env) Forward(m *wire.Message, to wire.Addr) *wire.Message {
	out := &e.scratch
	out.CopyFrom(m)
	out.Sender = e.Self
	out.Destination = to
	isOwn := m.Sender.ID == e.Self.ID
	if !isOwn {
		out.Retransmit++
	}
	return out
}

// Jitter returns d give or take a tenth, so that nodes do not act in step.
func (e *Env) Jitter(d time.Duration) time.Duration {
	return d - d/10 + time.Duration(e.Rand.Int64N(int64(d/5)+1))
}

// Defer calls f once the present event has been handled.
func (e *Env) Defer(f func()) { e.deferred = append(e.deferred, f) }

// RunDeferred makes the calls that Defer has put off, and those that they put off.
func (e *Env) RunDeferred() {
	for i := 0; i < len(e.deferred); i++ {
		e.deferred[i]()
	}
	clear(e.deferred)
	e.deferred = e.deferred[:0]
}
