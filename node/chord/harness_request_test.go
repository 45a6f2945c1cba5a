package chord_test

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A request is a message for the node, and what became of it. Its checks go by
// the message id, so the node's other traffic never disturbs them.
type request struct {
	wire.Message
	w *world
}

func (w *world) request(kind wire.Type, from spot, id ring.ID) *request {
	w.lastID++
	return &request{w: w, Message: wire.Message{
		Type: kind, MessageID: w.lastID, ID: id,
		Initiator: from.addr(), Sender: from.addr(), Destination: w.self.addr(),
	}}
}

func (w *world) findSucc(from, id spot) *request { return w.request(wire.FindSucc, from, id.id()) }

func (w *world) findPred(id spot) *request { return w.request(wire.FindPred, client, id.id()) }

func (w *world) probe(from spot) *request {
	return w.request(wire.FindPred, from, w.self.id().Prev())
}

func (w *world) joinOf(from spot) *request {
	return w.request(wire.Join, from, from.id().Next()).with(wire.IsJoin)
}

func (w *world) notify(from spot) *request {
	r := w.request(wire.Notify, from, ring.ID{})
	r.Found = w.self.addr()
	return r
}

func (r *request) with(flags wire.Flags) *request {
	r.Flags |= flags
	return r
}

// via makes r arrive from sender after so many forwards.
func (r *request) via(sender spot, forwards int) *request {
	r.Sender, r.Retransmit = sender.addr(), forwards
	return r
}

func (r *request) send() *request {
	var m wire.Message
	m.CopyFrom(&r.Message)
	r.w.node.Handle(&m)
	return r
}

// results returns the forwards of r and the replies to it.
func (r *request) results() []*wire.Message {
	return r.w.sentWhere(func(m *wire.Message) bool { return m.MessageID == r.MessageID && m.Type != wire.Ack })
}

// result sends r, and returns the one message that it causes at once.
func (r *request) result() *wire.Message {
	r.w.Helper()
	all := r.send().results()
	if len(all) != 1 {
		r.w.Fatalf("%v caused %d messages, want 1", r.Type, len(all))
	}
	return all[0]
}

func (r *request) wantForward(to spot) *wire.Message {
	r.w.Helper()
	m := r.result()
	if !routed(m) || m.Destination != to.addr() {
		r.w.Fatalf("sent %v to %d, want a forward to %d", m.Type, spotOf(m.Destination), to)
	}
	return m
}

func (r *request) wantAnswer(found spot) *wire.Message {
	r.w.Helper()
	m, kind := r.result(), wire.Succ
	if r.Type == wire.FindPred {
		kind = wire.Pred
	}
	if m.Type != kind || m.Destination != r.Initiator || m.Found != found.addr() || m.Flags.Has(wire.NoRoute) {
		r.w.Fatalf("sent %v (flags %d, found %d) to %d, want the answer %d",
			m.Type, m.Flags, spotOf(m.Found), spotOf(m.Destination), found)
	}
	return m
}

func (r *request) wantNoRoute() {
	r.w.Helper()
	if m := r.result(); !m.Flags.Has(wire.NoRoute) || m.Destination != r.Initiator {
		r.w.Fatalf("sent %v (flags %d) to %d, want noRoute", m.Type, m.Flags, spotOf(m.Destination))
	}
}
