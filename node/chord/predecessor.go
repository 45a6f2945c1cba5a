// These are the changes of the predecessor. `notify`, `join`, `check predecessor` and a leave decide on them.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// predecessor is the node before this one, and so the start of its range.
type predecessor struct {
	peer *peer // nil if unknown, or alone
	// bound is the id of the last predecessor, if bounded is set. It outlives a dead one:
	// the keys after it are still ours, whoever turns out to own those before it.
	bound   ring.ID
	bounded bool
	// searching is set while a lookup for the predecessor is open.
	searching bool
}

// tryPredecessor probes addr once, and installs it if it answers and is still wanted by then (correction 11 in
// docs/protocol.md). It calls done when the probe has ended, either way, but never if the probe could not be sent.
func (n *Node) tryPredecessor(addr wire.Addr, stillWanted func() bool, done func()) {
	p := n.peers.get(addr)
	n.prober.send(&probe{peer: p, done: func(reply *wire.Message) {
		if reply != nil && n.state == Member && stillWanted() {
			n.setPredecessor(n.peers.intern(p))
		}
		done()
	}})
}

// setPredecessor installs p, and tells the nodes that the change concerns.
func (n *Node) setPredecessor(p *peer) {
	pred := &n.predecessor
	rangeChanges := !pred.bounded || pred.bound != p.ID
	rangeGrows := !pred.bounded || pred.bound.Between(p.ID, n.self.ID)
	n.hintToStabilize(pred.peer) // the old predecessor's successor is p now
	if p.health == dead {
		p.health = suspect // a dead peer gets no repeated probe, and only such a one could remove it again
	}
	pred.peer = p
	pred.bound = p.ID
	pred.bounded = true

	if n.alone() {
		// In a ring of two, p is the successor too.
		n.setSuccessors([]*peer{p}, false)
		n.Stabilize()
	} else if rangeGrows && n.state == Member && !n.churning() {
		n.announce(p.ID) // under churn this would double the hints, only to save a timeout
	}
	n.checkingPredecessor.SpeedUp()
	n.Publish(Event{Kind: PredecessorChanged, Peer: p.Addr})
	if rangeChanges {
		n.Publish(Event{Kind: RangeChanged})
	}
}

// dropPredecessor forgets p as the predecessor, and reports whether it was. The range stays.
func (n *Node) dropPredecessor(p *peer) bool {
	if n.predecessor.peer != p {
		return false
	}
	n.predecessor.peer = nil
	n.checkingPredecessor.SpeedUp()
	n.Publish(Event{Kind: PredecessorChanged})
	return true
}

// sameScope reports whether addr is as private as this node's address, or that does not matter. In an
// open network no node may name an address more private than its own, so a ring that mixed them would split.
func sameScope(env *machine.Env, addr wire.Addr) bool {
	return env.Closed || machine.ScopeOf(addr.Endpoint) == machine.ScopeOf(env.Self.Endpoint)
}
