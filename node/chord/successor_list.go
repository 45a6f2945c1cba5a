// The specification keeps one successor. This node keeps a list, so that it survives the loss of several
// neighbours together (correction 16 in docs/protocol.md). `stabilize` copies the list from the successor's own.

package chord

import (
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// A node that has guessed its successor keeps quiet for leastQuiet times timeouts.update, and
	// for quietPerDoubling more with each doubling of the gap past one list's span, up to mostQuiet.
	leastQuiet       = 2
	quietPerDoubling = 1.5
	mostQuiet        = 8

	// listChangeHurry is how many times sooner than timeouts.update the predecessor is told of a new list.
	// The short wait lets one hint cover several changes.
	listChangeHurry = 8
	// usualListBound is a length up to which a new list is built without an allocation.
	usualListBound = 32
)

// successorList is the nodes that follow this one: in ring order, without repeats,
// and without the node itself. It is empty only when the node is alone.
type successorList struct {
	peers []*peer
	// complete is set if the list holds every other node of the ring.
	complete bool
	// linked is set while the successor names us as its predecessor. It has then verified our address, so our probes of
	// it need no padding.
	linked bool
	// ringSize is the number of nodes in the ring, judged by how densely these stand.
	ringSize float64

	// guessed is set from when the list has run out, at guessedAt, until a successor names us as its predecessor.
	guessed   bool
	guessedAt time.Duration
	// span is the share of the ring that the list covered before that.
	span float64
}

// unsureOfSuccessor reports whether live nodes may lie between this one and its successor.
//
// A node whose whole list has died guesses: it takes the nearest live node that it knows. Were that
// node to take it for its predecessor, it would own the keys of any nodes between. So for a while
// the guesser sends no `notify` and names no owner in the gap, and moves to any nearer node that
// it hears of. It waits longer for a wider gap, so that of two guessers the nearer speaks first.
func (r *router) unsureOfSuccessor() bool {
	list := &r.successors
	if !list.guessed {
		return false
	}
	gapInLists := r.successor().ID.Sub(r.self.ID).Fraction() / list.span
	doublings := math.Log2(max(gapInLists, 1))
	periods := min(leastQuiet+quietPerDoubling*doublings, mostQuiet)
	return r.env.Now-list.guessedAt < time.Duration(periods*float64(r.cfg.Timeouts.Update))
}

// adoptSuccessors makes first the successor, followed by theirs, which is its own list. It leaves out the nodes that we
// hold dead, and probes them.
func (n *Node) adoptSuccessors(first *peer, theirs []wire.Addr) {
	if len(theirs) == 0 {
		theirs = n.successorsAfter(first) // it has only just started, so our old list knows more
	}
	list := make([]*peer, 0, usualListBound)
	list = append(list, first)
	last := first.ID
	complete := false
	for _, addr := range theirs {
		if cameRound := !addr.ID.Between(last, n.self.ID); cameRound {
			complete = true
			break
		}
		if len(list) == n.cfg.Routing.Successors {
			break
		}
		last = addr.ID
		if p := n.peers.get(addr); p.health != dead {
			list = append(list, p)
		} else {
			// Either its list is stale, or the peer is back.
			n.prober.check(p)
			n.stabilizing.SpeedUp()
		}
	}
	for i, p := range list {
		list[i] = n.peers.intern(p) // a later get may have swept it out
	}
	if !n.successors.guessed { // or the span would take in the gap that it is to measure
		n.successors.span = last.Sub(n.self.ID).Fraction()
	}
	n.setSuccessors(list, complete)
}

// successorsAfter returns the part of the list that lies beyond p.
func (t *Tables) successorsAfter(p *peer) []wire.Addr {
	var after []wire.Addr
	for _, successor := range t.successors.peers {
		if successor.ID.Between(p.ID, t.self.ID) {
			after = append(after, successor.Addr)
		}
	}
	return after
}

// dropSuccessor removes p, and reports whether it was in the list. When the list runs out, the nearest node of the
// routing tables that is not dead takes its place. If p was the first, the node stabilizes at once.
func (n *Node) dropSuccessor(p *peer) bool {
	if !slices.Contains(n.successors.peers, p) {
		return false
	}
	wasFirst := p == n.successor()
	rest := slices.DeleteFunc(slices.Clone(n.successors.peers), func(q *peer) bool { return q == p })
	if len(rest) > 0 {
		n.setSuccessors(rest, n.successors.complete)
	} else {
		n.guessSuccessor()
	}
	if wasFirst {
		n.Stabilize()
	}
	return true
}

// guessSuccessor replaces the list with the nearest node ahead that is not dead, or else with
// nothing. It probes all the peers that it considers, which may well have died too.
func (n *Node) guessSuccessor() {
	var nearest *peer
	n.eachRoutingPeer(func(p *peer) {
		if p.health == dead {
			return
		}
		n.prober.check(p)
		if nearest == nil || p.ID.Between(n.self.ID, nearest.ID) {
			nearest = p
		}
	})
	if !n.successors.guessed {
		n.successors.guessed = true
		n.successors.guessedAt = n.env.Now
	}
	if nearest == nil {
		n.setSuccessors(nil, false)
	} else {
		n.setSuccessors([]*peer{nearest}, false)
	}
}

// setSuccessors installs a copy of peers as the list, and brings all that depends on it up to date.
func (n *Node) setSuccessors(peers []*peer, complete bool) {
	list := &n.successors
	n.cache.watch(n.env.Now, len(list.peers), n.departures(peers))
	if complete == list.complete && slices.Equal(peers, list.peers) {
		return
	}
	oldSuccessor := n.successor()
	wasAlone := n.alone()
	list.peers = slices.Clone(peers)
	list.complete = complete
	list.ringSize = n.estimateRingSize()
	if n.successor() != oldSuccessor {
		list.linked = false
		n.stabilizing.SpeedUp()
	}
	n.fixer.followSuccessors()
	n.Publish(Event{Kind: SuccessorsChanged})
	n.env.FireWithin(&n.listChanged, n.cfg.Timeouts.Update/listChangeHurry)
	if n.alone() {
		n.predecessor = predecessor{}
		list.guessed = false
	}
	if wasAlone != n.alone() && n.state == Member {
		n.Publish(Event{Kind: RangeChanged})
	}
}

// estimateRingSize counts the nodes if the list has them all, and otherwise scales it up to the whole ring.
func (t *Tables) estimateRingSize() float64 {
	peers := t.successors.peers
	if t.SeesWholeRing() {
		return float64(len(peers) + 1)
	}
	span := peers[len(peers)-1].ID.Sub(t.self.ID).Fraction()
	return float64(len(peers)) / span
}

// departures counts the present successors that are dead, or that a new list lacks though it reaches past them.
func (t *Tables) departures(newList []*peer) int {
	if len(newList) > 0 && newList[0].ID.Between(t.self.ID, t.successor().ID) {
		return 0 // a newcomer's list may just be older than ours
	}
	gone := 0
	for _, p := range t.successors.peers {
		spanned := len(newList) > 0 && p.ID.Between(t.self.ID, newList[len(newList)-1].ID)
		skipped := spanned && !slices.Contains(newList, p)
		if p.health == dead || skipped {
			gone++
		}
	}
	return gone
}
