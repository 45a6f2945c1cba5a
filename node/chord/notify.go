// The specification's `notify` runs when a `notify` message arrives. The node takes the sender for its
// predecessor if it has none, or if the sender lies in (n; successor). Here that range is (predecessor; n)
// (correction 2 in docs/protocol.md), and the sender must first answer a probe (correction 11).
//
// A node sends `notify` to its successor at the end of each `stabilize`.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// onNotify is told that candidate takes us for its successor, and so may be our predecessor.
func (n *Node) onNotify(candidate wire.Addr) {
	current := n.predecessor.peer
	isCurrent := current != nil && current.ID == candidate.ID
	if n.state != Member || isCurrent {
		return
	}
	if n.isBetterPredecessor(candidate) {
		stillBetter := func() bool { return n.isBetterPredecessor(candidate) }
		n.tryPredecessor(candidate, stillBetter, func() {})
	} else if current != nil {
		n.prober.check(current) // the candidate has passed it over, so it may be dead
	}
}

// isBetterPredecessor reports whether candidate is nearer than the predecessor that we have, if any, and has an address
// that may share our ring.
func (n *Node) isBetterPredecessor(candidate wire.Addr) bool {
	if candidate.ID == n.self.ID || !sameScope(n.env, candidate) {
		return false
	}
	current := n.predecessor.peer
	return current == nil || candidate.ID.Between(current.ID, n.self.ID)
}

// notify tells p that we take it for our successor. A node that has only just guessed its successor keeps quiet.
func (n *Node) notify(p *peer) {
	if n.router.unsureOfSuccessor() {
		return
	}
	m := n.env.Compose(wire.Notify, n.env.Rand.Uint64(), p.Addr)
	m.Found = p.Addr
	n.env.Send(m)
}
