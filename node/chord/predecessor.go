package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// predecessor is the node before this one, and so the start of its range.
type predecessor struct {
	peer *peer // nil if unknown, or alone
	// bound is the id of the last predecessor. It outlives a dead one: the keys
	// after it are still ours, whoever turns out to own those before it.
	bound   ring.ID
	bounded bool
	// searching is set while a lookup for the predecessor is open.
	searching bool
}

// onNotify is the specification's `notify`: addr may be our predecessor.
func (n *Node) onNotify(addr wire.Addr) {
	current := n.predecessor.peer
	switch {
	case n.state != Member || current != nil && current.ID == addr.ID:
	case n.improves(addr):
		n.tryPredecessor(addr, func() bool { return n.improves(addr) }, func() {})
	case current != nil:
		n.prober.check(current) // addr has passed it over, so it may be dead
	}
}

// improves reports whether addr is a better predecessor than ours (correction 2).
func (n *Node) improves(addr wire.Addr) bool {
	current := n.predecessor.peer
	return addr.ID != n.self.ID && n.sameScope(addr) && (current == nil || addr.ID.Between(current.ID, n.self.ID))
}

// tryPredecessor probes addr once, and installs it if it answers and is still
// wanted by then (correction 11). Either way it calls done.
func (n *Node) tryPredecessor(addr wire.Addr, wanted func() bool, done func()) {
	p := n.peers.get(addr)
	n.prober.send(&probe{peer: p, done: func(reply *wire.Message) {
		if reply != nil && n.state == Member && wanted() {
			n.setPredecessor(n.peers.adopt(p))
		}
		done()
	}})
}

func (n *Node) setPredecessor(p *peer) {
	pred := &n.predecessor
	moved := !pred.bounded || pred.bound != p.ID
	grown := !pred.bounded || pred.bound.Between(p.ID, n.self.ID)
	n.hintToStabilize(pred.peer) // its successor is p now
	if p.health == dead {
		p.health = suspect // or no probe could ever remove it again
	}
	pred.peer, pred.bound, pred.bounded = p, p.ID, true
	if n.alone() {
		n.setSuccessors([]*peer{p}, false)
		n.Stabilize()
	} else if grown && n.state == Member && !n.churning() {
		n.announce(p.ID) // under churn this would double the hints, to save a timeout
	}
	n.checkingPredecessor.SpeedUp()
	n.Publish(Event{Kind: PredecessorChanged, Peer: p.Addr})
	if moved {
		n.Publish(Event{Kind: RangeChanged})
	}
}

// dropPredecessor reports whether p was the predecessor.
func (n *Node) dropPredecessor(p *peer) bool {
	if n.predecessor.peer != p {
		return false
	}
	n.predecessor.peer = nil
	n.checkingPredecessor.SpeedUp()
	n.Publish(Event{Kind: PredecessorChanged})
	return true
}

// CheckPredecessor probes the predecessor or, with none, asks the ring for it.
func (n *Node) CheckPredecessor() {
	pred := &n.predecessor
	if pred.peer != nil {
		n.prober.check(pred.peer)
		return
	}
	if n.state != Member || n.alone() || pred.searching {
		return
	}
	pred.searching = true
	n.lookups.start(request{kind: wire.FindPred, target: n.self.ID.Prev(), done: func(a Answer) {
		pred.searching = false
		if a.Err == nil && n.improves(a.Found) {
			n.onNotify(a.Found)
		}
	}})
}

// admit installs a joiner that we have just answered, unless the predecessor
// that the answer named is no longer ours: the joiner would claim too much.
func (n *Node) admit(joiner wire.Addr) {
	named := n.predecessor.peer
	if n.improves(joiner) {
		n.tryPredecessor(joiner, func() bool { return n.predecessor.peer == named }, func() {})
	}
}

// sameScope reports whether addr can share a ring with this node. In an open
// network no node may name an address more private than its own, so a ring that
// mixed them would split.
func (n *Node) sameScope(addr wire.Addr) bool {
	return n.env.Closed || machine.ScopeOf(addr.Endpoint) == machine.ScopeOf(n.self.Endpoint)
}
