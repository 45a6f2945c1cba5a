package ringtest

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A Request is a message for the node, and what became of it. Its checks go by
// the message id, so the node's other traffic never disturbs them.
type Request struct {
	wire.Message
	w *World
}

// Request makes a request from a peer. It is not sent yet.
func (w *World) Request(kind wire.Type, from Spot, id ring.ID) *Request {
	w.lastID++
	return &Request{w: w, Message: wire.Message{
		Type: kind, MessageID: w.lastID, ID: id,
		Initiator: from.Addr(), Sender: from.Addr(), Destination: w.Self.Addr(),
	}}
}

// FindSucc makes a `find succ`.
func (w *World) FindSucc(from, id Spot) *Request { return w.Request(wire.FindSucc, from, id.ID()) }

// FindPred makes a `find pred` of the client's.
func (w *World) FindPred(id Spot) *Request { return w.Request(wire.FindPred, Client, id.ID()) }

// Probe makes a probe of the node.
func (w *World) Probe(from Spot) *Request {
	return w.Request(wire.FindPred, from, w.Self.ID().Prev())
}

// JoinOf makes a peer's `join`.
func (w *World) JoinOf(from Spot) *Request {
	return w.Request(wire.Join, from, from.ID().Next()).With(wire.IsJoin)
}

// Notify makes a `notify`.
func (w *World) Notify(from Spot) *Request {
	r := w.Request(wire.Notify, from, ring.ID{})
	r.Found = w.Self.Addr()
	return r
}

// With adds flags.
func (r *Request) With(flags wire.Flags) *Request {
	r.Flags |= flags
	return r
}

// Via makes r arrive from sender after so many forwards.
func (r *Request) Via(sender Spot, forwards int) *Request {
	r.Sender = sender.Addr()
	r.Retransmit = forwards
	return r
}

// Send has the node handle the request.
func (r *Request) Send() *Request {
	var m wire.Message
	m.CopyFrom(&r.Message)
	r.w.Node.Handle(&m)
	return r
}

// Results returns the forwards of r and the replies to it.
func (r *Request) Results() []*wire.Message {
	return r.w.SentWhere(func(m *wire.Message) bool { return m.MessageID == r.MessageID && m.Type != wire.Ack })
}

// Result sends r, and returns the one message that it causes at once.
func (r *Request) Result() *wire.Message {
	r.w.Helper()
	all := r.Send().Results()
	if len(all) != 1 {
		r.w.Fatalf("%v caused %d messages, want 1", r.Type, len(all))
	}
	return all[0]
}

// WantForward sends r, and fails the test unless the node forwards it to that peer.
func (r *Request) WantForward(to Spot) *wire.Message {
	r.w.Helper()
	m := r.Result()
	if !Routed(m) || m.Destination != to.Addr() {
		r.w.Fatalf("sent %v to %d, want a forward to %d", m.Type, SpotOf(m.Destination), to)
	}
	return m
}

// WantAnswer sends r, and fails the test unless the node answers with that peer.
func (r *Request) WantAnswer(found Spot) *wire.Message {
	r.w.Helper()
	m := r.Result()
	kind := wire.Succ
	if r.Type == wire.FindPred {
		kind = wire.Pred
	}
	if m.Type != kind || m.Destination != r.Initiator || m.Found != found.Addr() || m.Flags.Has(wire.NoRoute) {
		r.w.Fatalf("sent %v (flags %d, found %d) to %d, want the answer %d",
			m.Type, m.Flags, SpotOf(m.Found), SpotOf(m.Destination), found)
	}
	return m
}

// WantNoRoute sends r, and fails the test unless the node says that it has no route.
func (r *Request) WantNoRoute() {
	r.w.Helper()
	if m := r.Result(); !m.Flags.Has(wire.NoRoute) || m.Destination != r.Initiator {
		r.w.Fatalf("sent %v (flags %d) to %d, want noRoute", m.Type, m.Flags, SpotOf(m.Destination))
	}
}
