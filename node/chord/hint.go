// Hints are not in the specification. They make a change spread in a few round trips instead of a few
// periods. A hint says only "this node may own these keys". It changes no table: the receiver runs
// at once the check that its upkeep would have run later. There are two occasions:
//
//   - A node whose successor list changes hints its predecessor, and one that gets a new
//     predecessor hints the old one. The receiver stabilizes.
//   - A new member, or one whose range has grown, hints the nodes whose fingers should now point to
//     it. The receiver checks that finger, and passes the hint on to its predecessor.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A hint says that owner may own the keys after from, up to its own id.
type hint struct {
	owner wire.Addr
	from  ring.ID
	// forwards counts how often it has been passed on, for the hop limit.
	forwards int
}

func (h hint) keys() ring.Range { return ring.Range{From: h.from, To: h.owner.ID} }

func (n *Node) sendHint(to *peer, h hint) {
	m := n.env.Compose(wire.Hint, n.env.Rand.Uint64(), to.Addr)
	m.Initiator = h.owner
	m.ID = h.from
	m.Retransmit = h.forwards
	n.env.Send(m)
}

// hintToStabilize has p, which takes us for its successor, stabilize now. p may be nil.
func (n *Node) hintToStabilize(p *peer) {
	if p != nil && n.state == Member {
		n.sendHint(p, hint{owner: n.self.Addr, from: p.ID})
	}
}

// announce tells the nodes whose fingers start after from, up to this node, that
// those should now point here. Nearer fingers follow from the successor lists.
func (n *Node) announce(from ring.ID) {
	if n.successors.complete {
		return // in so small a ring, the lists answer every finger
	}
	// Others' lists may span a little less than ours, so we begin one finger early.
	for i := max(n.fingers.firstUnlisted-1, firstEagerFinger); i < ring.Bits; i++ {
		n.announceFinger(i, from)
	}
}

// announceFinger hints the last node whose finger i starts in our range. That node passes the hint back.
func (n *Node) announceFinger(i int, from ring.ID) {
	distance := ring.Pow2(i)
	n.lookups.start(request{kind: wire.FindPred, target: n.self.ID.Sub(distance), done: func(a Answer) {
		if a.Err != nil || a.Found.ID == n.self.ID {
			return
		}
		if itsStart := a.Found.ID.Add(distance); itsStart.Within(from, n.self.ID) {
			n.sendHint(n.peers.get(a.Found), hint{owner: n.self.Addr, from: from})
		}
	}})
}

// onHint runs the one check that a hint bears on.
func (n *Node) onHint(m *wire.Message) {
	h := hint{owner: m.Initiator, from: m.ID, forwards: m.Retransmit}
	if n.state != Member || h.owner.ID == n.self.ID {
		return
	}
	if nearerThanSuccessor := n.considerSuccessor(h.owner); nearerThanSuccessor {
		return
	}
	if h.keys().Contains(n.self.ID.Next()) {
		n.Stabilize()
		return
	}
	n.checkHintedFinger(h)
}

// checkHintedFinger looks up the first finger that starts among the hinted keys, if there is one. If that finger names
// the hinted owner, already or after the lookup, it passes the hint back.
func (n *Node) checkHintedFinger(h hint) {
	i := h.from.Sub(n.self.ID).BitLen() // the first finger that starts after from
	concernsUs := i < ring.Bits && h.keys().Contains(n.fingers.start(i))
	if !concernsUs || !n.lookups.roomForStrangers() {
		return
	}
	if n.fingers.entries[i].ID == h.owner.ID {
		n.passHintBack(h, i)
		return
	}
	// The hint may name a stranger, so it is asked just once.
	check := request{flags: wire.ToOwner, via: n.peers.get(h.owner), once: n.cfg.Timeouts.Succ}
	n.fixer.lookUp(i, check, func(a Answer, _ bool) {
		if a.Found.ID == h.owner.ID {
			n.passHintBack(h, i)
		}
	})
}

// passHintBack gives a hint that has proved true to the predecessor, if its finger i starts among the keys too.
func (n *Node) passHintBack(h hint, i int) {
	pred := n.predecessor.peer
	if pred != nil && h.keys().Contains(pred.ID.Add(ring.Pow2(i))) {
		h.forwards++
		n.sendHint(pred, h)
	}
}
