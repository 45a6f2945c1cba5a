package chord

import (
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// successorList is the nodes that follow this one (correction 16): in ring order,
// without repeats, and without the node itself. It is empty only when alone.
type successorList struct {
	peers []*peer
	// complete is set if the list holds every other node of the ring.
	complete bool
	// linked is set while the successor names us as its predecessor.
	linked bool
	// ringSize is the number of nodes, judged by how densely these stand.
	ringSize float64
	// guessed is set from when the list has run out, at guessedAt, until a
	// successor has taken this node. span is the share of the ring that it covered.
	guessed   bool
	guessedAt time.Duration
	span      float64
}

// unsure reports whether live nodes may lie between this one and its successor,
// which is then only the nearest that it knows. Were the successor to take this
// node for its predecessor, it would claim their keys. So the node keeps quiet
// while they find their way to it, and the longer the wider the gap is: of two
// that are unsure, the nearer speaks first.
func (r *router) unsure() bool {
	s := &r.successors
	if !s.guessed {
		return false
	}
	lists := r.successor().ID.Sub(r.self.ID).Fraction() / s.span
	wait := 2 + 1.5*math.Log2(max(lists, 1))
	return r.env.Now-s.guessedAt < time.Duration(min(wait, 8)*float64(r.cfg.Timeouts.Update))
}

// adoptSuccessors makes first the successor, followed by its own list.
func (n *Node) adoptSuccessors(first *peer, theirs []wire.Addr) {
	if len(theirs) == 0 {
		// It has only just started, so our old list knows more.
		theirs = slices.DeleteFunc(n.AppendSuccessors(nil), func(a wire.Addr) bool {
			return !a.ID.Between(first.ID, n.self.ID)
		})
	}
	var room [32]*peer
	list := append(room[:0], first)
	last, complete := first.ID, false
	for _, addr := range theirs {
		complete = !addr.ID.Between(last, n.self.ID)
		if complete || len(list) == n.cfg.Routing.Successors {
			break
		}
		last = addr.ID
		if p := n.peers.get(addr); p.health == dead {
			n.prober.check(p)
			n.stabilizing.SpeedUp()
		} else {
			list = append(list, p)
		}
	}
	for i, p := range list {
		list[i] = n.peers.adopt(p)
	}
	if !n.successors.guessed { // or the span would take in the gap that it is to measure
		n.successors.span = last.Sub(n.self.ID).Fraction()
	}
	n.setSuccessors(list, complete)
}

// dropSuccessor removes p, and reports whether it was in the list. When the
// list runs out, the nearest live node in any table takes its place.
func (n *Node) dropSuccessor(p *peer) bool {
	if !slices.Contains(n.successors.peers, p) {
		return false
	}
	wasFirst := p == n.successor()
	list := slices.DeleteFunc(slices.Clone(n.successors.peers), func(q *peer) bool { return q == p })
	complete := n.successors.complete
	if len(list) == 0 {
		list, complete = n.lastResort(), false
		if s := &n.successors; !s.guessed {
			s.guessed, s.guessedAt = true, n.env.Now
		}
	}
	n.setSuccessors(list, complete)
	if wasFirst {
		n.Stabilize()
	}
	return true
}

// lastResort returns the nearest node ahead that is not dead, if there is one.
// It probes all the others, which may well have died too.
func (n *Node) lastResort() []*peer {
	var nearest *peer
	n.eachNeighbour(func(p *peer) {
		if p.health == dead {
			return
		}
		n.prober.check(p)
		if nearest == nil || p.ID.Between(n.self.ID, nearest.ID) {
			nearest = p
		}
	})
	if nearest == nil {
		return nil
	}
	return []*peer{nearest}
}

func (n *Node) setSuccessors(list []*peer, complete bool) {
	s := &n.successors
	n.cache.watch(n.env.Now, len(s.peers), n.departures(list))
	if complete == s.complete && slices.Equal(list, s.peers) {
		return
	}
	before, wasAlone := n.successor(), n.alone()
	s.peers, s.complete, s.ringSize = slices.Clone(list), complete, float64(len(list)+1)
	if !complete && len(list) > 0 {
		s.ringSize = float64(len(list)) / list[len(list)-1].ID.Sub(n.self.ID).Fraction()
	}
	if n.successor() != before {
		s.linked = false
		n.stabilizing.SpeedUp()
	}
	n.fixer.followSuccessors()
	n.Publish(Event{Kind: SuccessorsChanged})
	n.env.Within(&n.listChanged, n.cfg.Timeouts.Update/8)
	if n.alone() {
		n.predecessor, s.guessed = predecessor{}, false
	}
	if wasAlone != n.alone() && n.state == Member {
		n.Publish(Event{Kind: RangeChanged})
	}
}

// departures counts the successors that list lacks though it spans them.
func (t *Tables) departures(list []*peer) int {
	if len(list) > 0 && list[0].ID.Between(t.self.ID, t.successor().ID) {
		return 0 // a newcomer's list may just be older than ours
	}
	gone := 0
	for _, p := range t.successors.peers {
		if p.health == dead || len(list) > 0 && p.ID.Between(t.self.ID, list[len(list)-1].ID) && !slices.Contains(list, p) {
			gone++
		}
	}
	return gone
}
