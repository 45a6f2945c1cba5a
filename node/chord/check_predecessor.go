// The specification's `check predecessor` drops a predecessor that has failed, and
// sends `find pred` for the node's id - 1 to find the next.
//
// The checkingPredecessor ticker runs it (timers.go). One run sends the probe, and the prober drops a
// predecessor that ignores it (lose_peer.go). The next run then looks for another.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// CheckPredecessor probes the predecessor or, with none, asks the ring for it.
func (n *Node) CheckPredecessor() {
	if p := n.predecessor.peer; p != nil {
		n.prober.check(p)
		return
	}
	if n.state != Member || n.alone() || n.predecessor.searching {
		return
	}
	n.predecessor.searching = true
	n.lookups.start(request{kind: wire.FindPred, target: n.self.ID.Prev(), done: n.onPredecessorFound})
}

// onPredecessorFound treats the node that the ring has named as if it had sent `notify`.
func (n *Node) onPredecessorFound(a Answer) {
	n.predecessor.searching = false
	if a.Err == nil && n.isBetterPredecessor(a.Found) {
		n.onNotify(a.Found)
	}
}
