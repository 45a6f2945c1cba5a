// Sending through a relay is no part of Chord, and lives in package detour, beneath the ring. This
// file is the seam between the two: what the ring tells that package, and what it is asked and told in turn.

package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Paths is the layer beneath the ring, which finds a detour to a peer when the direct path is cut.
type Paths interface {
	// Search is told of a peer that has ignored this node.
	Search(peer wire.Addr)
	// Check is told of a peer whose path may be cut.
	Check(peer wire.Addr)
}

// IsNeighbour reports whether the node at addr is, or ought to be, next to this one.
func (t *Tables) IsNeighbour(addr wire.Addr) bool {
	return addr == t.Predecessor() || addr.ID.Within(t.self.ID, t.successor().ID)
}

// PathChanged records that the node at addr has answered a ping, by a new path or after a silence, in a round trip that
// took so long. It counts as alive again unless it has left, and the callers' stalled lookups are retried.
func (n *Node) PathChanged(addr wire.Addr, took time.Duration) {
	p := n.peers.get(addr)
	took = n.peers.capSample(p, took)
	p.roundTrip = roundTrip{} // the old path's says nothing of this one
	p.roundTrip.add(took)
	p.reroutedAt = n.env.Now
	if !p.left {
		p.markAnswered(n.env.Now)
	}
	n.lookups.retryStalled()
}
