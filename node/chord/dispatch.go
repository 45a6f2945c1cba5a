// The handler gives each of the ring's messages to Handle, which picks the procedure to run.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Handle acts on one message, and is done with it on return.
func (n *Node) Handle(m *wire.Message) {
	if m.Retransmit >= n.router.hopLimit() {
		n.env.Drops.Add(machine.HopLimit)
		return
	}
	if n.TurnAway(m) {
		return
	}
	switch m.Type {
	case wire.Ack:
		n.forwarder.onAck(m)
	case wire.Succ, wire.Pred:
		n.onReply(m)
	case wire.Misaddressed:
		n.joiner.onMisaddressed(m)
	case wire.Dial, wire.Observed:
		n.reach.Handle(m)
	case wire.Release:
		n.leaver.onRelease(m)
	default:
		n.onRequest(m)
	}
}

// onReply gives a `succ` or a `pred` to the probe or the lookup that waits for it.
func (n *Node) onReply(m *wire.Message) {
	if q := n.prober.answeredBy(m); q != nil {
		n.prober.onAnswer(q, m)
	} else if l := n.lookups.answeredBy(m); l != nil {
		n.lookups.onReply(l, m)
	} else {
		n.env.Drops.Add(machine.Unsolicited)
	}
}

func (n *Node) onRequest(m *wire.Message) {
	// A node with no place in a ring answers only probes (correction 12 in docs/protocol.md).
	// It sends no ack either, so the sender routes round it.
	if n.outside() && !IsProbe(m) {
		n.env.Drops.Add(machine.NotMember)
		return
	}
	if m.Flags.Has(wire.NeedsAck) {
		n.forwarder.acknowledge(m)
	}
	if IsProbe(m) {
		n.onProbe(m)
		return
	}
	switch m.Type {
	case wire.Join:
		n.onJoin(m)
	case wire.Notify:
		n.onNotify(m.Initiator)
	case wire.FindSucc, wire.FindPred:
		n.onLookup(m)
	case wire.Hint:
		n.onHint(m)
	case wire.Leave:
		n.onLeave(m)
	case wire.Relink:
		n.onRelink(m)
	}
}

// onLookup runs `find successor` or its twin for `find pred`, and answers or forwards as that says.
func (n *Node) onLookup(m *wire.Message) {
	initiator := m.Initiator
	n.forwarder.route(m, 0)
	if n.router.unsureOfSuccessor() {
		// The initiator may be our true successor, which is looking for its predecessor.
		n.considerSuccessor(initiator)
	}
}
