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
	// Room is the size of the largest message that fits in a datagram.
	Room int
	// Closed is set if every message comes from a holder of the network key.
	Closed bool
	// Bulk moves what is too large for the Outbox.
	Bulk Bulk
	// Drops counts the input that was refused.
	Drops Drops

	shared   atomic.Pointer[wire.Addr]
	wheel    timers.Wheel[*Timer]
	deferred []func()
	scratch  wire.Message
}

// SetSelf changes the node's own address.
func (e *Env) SetSelf(self wire.Addr) {
	e.Self = self
	e.shared.Store(&self)
}

// SharedSelf is Self for goroutines other than the handler.
func (e *Env) SharedSelf() wire.Addr { return *e.shared.Load() }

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

// Timer calls a function on the handler at a set time. An expired timer waits
// in a queue before it fires; stopping or setting it again meanwhile is safe.
type Timer struct {
	// Do is what the timer calls.
	Do func()

	entry timers.Timer[*Timer]
	armed bool
}

// Armed reports whether t is set and has not fired.
func (t *Timer) Armed() bool { return t.armed }

// Fire calls Do, unless t was stopped or set again after it expired.
func (t *Timer) Fire() {
	if t.armed && !t.entry.Pending() {
		t.armed = false
		t.Do()
	}
}

// After sets t to fire after d, in place of any earlier setting.
func (e *Env) After(t *Timer, d time.Duration) {
	t.entry.Value, t.armed = t, true
	e.wheel.Add(&t.entry, e.Now+d)
}

// Within sets t to fire after d, unless it will fire sooner as it is.
func (e *Env) Within(t *Timer, d time.Duration) {
	if !t.armed || t.entry.Pending() && t.entry.Deadline() > e.Now+d {
		e.After(t, d)
	}
}

// Stop keeps t from firing.
func (e *Env) Stop(t *Timer) {
	t.armed = false
	e.wheel.Cancel(&t.entry)
}

// Expired removes and returns a timer whose time has come, or nil.
func (e *Env) Expired() *Timer {
	if entry := e.wheel.Expire(e.Now); entry != nil {
		return entry.Value
	}
	return nil
}

// Deadline returns when the next timer expires.
func (e *Env) Deadline() (time.Duration, bool) { return e.wheel.Next() }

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
