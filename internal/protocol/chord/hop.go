package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxHops bounds the forwards that await an ack. Past it a request goes on
// unacknowledged, and its initiator's retry covers a loss.
const maxHops = 16384

// A hop is a forwarded request that the next node has yet to acknowledge.
type hop struct {
	request  wire.Message // as it reached us
	next     *peer
	sentAt   time.Duration
	reroutes int
	// repeated is set if an earlier copy may be what the ack answers.
	repeated bool
	timer    machine.Timer
}

type hops struct {
	open   map[uint64]*hop // by message id
	spares machine.FreeList[hop]
}

// forward passes m to next. If no ack comes, it routes m again without next.
func (n *Node) forward(m *wire.Message, next *peer, reroutes int) {
	out := n.env.Relay(m, next.Addr)
	out.Flags &^= wire.NeedsAck
	if out.Retransmit >= n.hopLimit() || out.Tail.Count > 0 && out.Size() > n.env.Room {
		n.reply(m, nil)
		return
	}
	h := n.hops.open[m.MessageID]
	repeated := h != nil
	if h == nil && len(n.hops.open) < maxHops {
		h = n.newHop()
		n.hops.open[m.MessageID] = h
	}
	if h != nil {
		h.request.CopyFrom(m)
		h.next, h.sentAt, h.reroutes, h.repeated = next, n.env.Now, reroutes, repeated
		n.env.After(&h.timer, min(n.patience(next), n.timeouts.Ack))
		out.Flags |= wire.NeedsAck
	}
	n.env.Send(out)
}

func (n *Node) newHop() *hop {
	h := n.hops.spares.Get()
	if h.timer.Do == nil {
		h.timer.Do = func() { n.unacknowledged(h) }
	}
	return h
}

func (n *Node) onAck(m *wire.Message) {
	h := n.hops.open[m.MessageID]
	if h == nil || h.next.ID != m.Sender.ID {
		n.env.Drops.Add(machine.Unsolicited)
		return
	}
	if !h.repeated {
		n.measure(h.next, n.env.Now-h.sentAt)
	}
	n.heard(h.next, m)
	n.env.Stop(&h.timer)
	delete(n.hops.open, m.MessageID)
	n.hops.spares.Put(h)
}

func (n *Node) unacknowledged(h *hop) {
	m := &h.request
	delete(n.hops.open, m.MessageID)
	defer n.hops.spares.Put(h)

	n.missed(h.next, 1)
	n.probe(h.next)
	switch {
	case n.state == Joining:
	case m.Initiator.ID == n.self.ID && n.lookups.open[m.MessageID] == nil:
		// Only the ack was lost: the answer has come.
	case h.reroutes < n.counters.Reroute:
		n.route(m, h.reroutes+1)
	default:
		n.reply(m, nil)
	}
}
