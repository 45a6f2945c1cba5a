package chord

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Hints make changes spread in a few round trips instead of a few periods. A
// hint says only "this node may own these keys". It changes no table: the
// receiver runs now the check that its upkeep would have run later.

func (n *Node) hint(to *peer, owner wire.Addr, from ring.ID, forwards int) {
	m := n.env.Compose(wire.Hint, n.env.Rand.Uint64(), to.Addr)
	m.Initiator, m.ID, m.Retransmit = owner, from, forwards
	n.env.Send(m)
}

// hintToStabilize has p, which takes us for its successor, stabilize now.
func (n *Node) hintToStabilize(p *peer) {
	if p != nil && n.state == Member {
		n.hint(p, n.self.Addr, p.ID, 0)
	}
}

// announce tells the nodes whose fingers start after from, up to this node,
// that those should now point here. For each finger it finds the last such node,
// which passes the hint back. Nearer fingers follow from the successor lists.
func (n *Node) announce(from ring.ID) {
	if n.successors.complete {
		return
	}
	for i := max(n.fingers.listed-1, firstEagerFinger); i < ring.Bits; i++ {
		step := ring.Pow2(i)
		n.lookups.start(request{kind: wire.FindPred, target: n.self.ID.Sub(step), done: func(a Answer) {
			if a.Err == nil && a.Found.ID != n.self.ID && a.Found.ID.Add(step).Within(from, n.self.ID) {
				n.hint(n.peers.get(a.Found), n.self.Addr, from, 0)
			}
		}})
	}
}

func (n *Node) onHint(m *wire.Message) {
	owner, keys, forwards := m.Initiator, ring.Range{From: m.ID, To: m.Initiator.ID}, m.Retransmit
	if n.state != Member || owner.ID == n.self.ID || n.considerSuccessor(owner) {
		return
	}
	if keys.Contains(n.self.ID.Next()) {
		n.Stabilize()
		return
	}
	// The first finger that starts after keys.From.
	i := keys.From.Sub(n.self.ID).BitLen()
	if i == ring.Bits || !keys.Contains(n.fingers.start(i)) || !n.lookups.roomForStrangers() {
		return
	}
	passBack := func() {
		if pred := n.predecessor.peer; pred != nil && keys.Contains(pred.ID.Add(ring.Pow2(i))) {
			n.hint(pred, owner, keys.From, forwards+1)
		}
	}
	if n.fingers.entries[i].ID == owner.ID {
		passBack()
		return
	}
	// The hint may name a stranger, so it is asked just once.
	check := request{flags: wire.ToOwner, via: n.peers.get(owner), once: n.cfg.Timeouts.Succ}
	n.fixer.lookUp(i, check, func(a Answer, _ bool) {
		if a.Found.ID == owner.ID {
			passBack()
		}
	})
}

// considerSuccessor checks a node that has shown up between us and our
// successor, and reports whether addr is one. We have only its own word that it
// is in a ring, so each word draws just one probe.
func (n *Node) considerSuccessor(addr wire.Addr) bool {
	if n.state != Member || !addr.ID.Between(n.self.ID, n.successor().ID) {
		return false
	}
	if p := n.peers.get(addr); !p.visiting && n.env.Now >= p.consideredUntil {
		// A lost probe must not keep a newcomer unlinked for long, as only its successor knows of it meanwhile.
		p.consideredUntil = n.env.Now + n.peers.rto(p)
		n.prober.send(&probe{peer: p, flags: wire.WantList, done: func(reply *wire.Message) {
			p.consideredUntil = 0
			if reply != nil {
				n.visited(p, reply)
			}
		}})
	}
	return true
}
