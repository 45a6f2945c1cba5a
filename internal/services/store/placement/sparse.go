package placement

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A storage node takes its place from the ring's tables until it meets a member that stores no keys.
// From then on the ring is sparse there, and each Refresh is a census. The storage nodes next
// to it may then be too far away for the ring to tell it of their changes, so:
//
//   - a node that finds new neighbours wakes them, which covers a join;
//   - it asks its holders, and the leader before it, for their roles now and then, which covers a death (far.go);
//   - it repeats the census unasked, ever more rarely. That idle census covers a lost wake and a merge of rings.

// censusPace is the least pause before the next idle census, for each member that the last one asked.
// It bounds the upkeep of a few storage nodes in a very large ring.
const censusPace = 100 * time.Millisecond

// A neighbourhood is what censuses have found on both sides of a storage node.
type neighbourhood struct {
	// before is the previous storage node, or the node itself if there is no other.
	before wire.Addr
	// after is the next storage nodes, nearest first.
	after []wire.Addr
	// wholeRing is set if the ring has no others.
	wholeRing bool
	// sparse is set if either census passed over a member that stores no keys.
	sparse bool
	// asked counts the members that the censuses asked. The more they are, the later the next idle census comes.
	asked int
}

// newNeighbourhood joins the results of a backward and a forward census from self.
func newNeighbourhood(self wire.Addr, backward, forward Tally) *neighbourhood {
	n := &neighbourhood{
		before:    self,
		after:     forward.addrsExcept(self),
		wholeRing: forward.wholeRing,
		sparse:    backward.passedOver || forward.passedOver,
		asked:     backward.asked + forward.asked,
	}
	if behind := backward.addrsExcept(self); len(behind) > 0 {
		n.before = behind[0]
	}
	return n
}

// addrsExcept returns the addresses of the tally's nodes, without self. A census that goes right round counts its own node too.
func (t *Tally) addrsExcept(self wire.Addr) (addrs []wire.Addr) {
	for _, node := range t.Nodes {
		if node.Addr != self {
			addrs = append(addrs, node.Addr)
		}
	}
	return addrs
}

// equal reports whether two neighbourhoods give a node the same placement. other may be nil.
func (n *neighbourhood) equal(other *neighbourhood) bool {
	if other == nil {
		return false
	}
	return n.sparse == other.sparse && n.before == other.before && slices.Equal(n.after, other.after)
}

// sameNeighbours reports whether two neighbourhoods have the same node before, and the same first count after. other may be nil.
func (n *neighbourhood) sameNeighbours(other *neighbourhood, count int) bool {
	if other == nil {
		return false
	}
	return n.before == other.before && slices.Equal(n.firstAfter(count), other.firstAfter(count))
}

// firstAfter returns up to count of the next storage nodes.
func (n *neighbourhood) firstAfter(count int) []wire.Addr {
	if len(n.after) > count {
		return n.after[:count]
	}
	return n.after
}

// sparseRing is what a storage node keeps because the ring is, or may be, sparse around it.
type sparseRing struct {
	// found is the result of the last Refresh's census. It is nil while the ring's own tables serve.
	found *neighbourhood
	// suspected is set from when a member has turned out to store no keys, until a Refresh's census has succeeded.
	suspected bool
	// idlePause is the last pause before an idle census. It doubles while nothing changes.
	idlePause time.Duration
	// nextCensus calls takeIdleCensus.
	nextCensus machine.Timer
}

func (r *sparseRing) needsCensus() bool { return r.suspected || r.found != nil }

// SuspectSparse has the next Refresh take a census, as a node of the window has turned out to store no keys.
func (p *Placement) SuspectSparse() { p.sparse.suspected = true }

// findNeighbourhood takes a census forward from this node, and then one backward. It leaves the placement as it is.
func (p *Placement) findNeighbourhood(done func(*neighbourhood, error)) {
	self := p.host.Env.Self
	p.censusAfter(p.WidestSurvey(), func(forward Tally, err error) {
		switch {
		case err != nil:
			done(nil, err)
		case forward.wholeRing: // read backwards, it is the other census too
			backward := Tally{Nodes: slices.Clone(forward.Nodes)}
			slices.Reverse(backward.Nodes)
			done(newNeighbourhood(self, backward, forward), nil)
		default:
			p.censusBefore(func(backward Tally, err error) { done(newNeighbourhood(self, backward, forward), err) })
		}
	})
}

// placeByCensus is Refresh for a ring that may be sparse. After a failure the placement stays as it was.
func (p *Placement) placeByCensus(done func(error)) {
	p.findNeighbourhood(func(found *neighbourhood, err error) {
		if err == nil {
			p.moveTo(found)
		}
		done(err)
	})
}

// moveTo makes a neighbourhood the node's placement, and wakes the storage nodes on either side if its neighbours
// are new. If the census passed over nobody, the ring's tables serve again. Otherwise it plans the next idle census.
func (p *Placement) moveTo(found *neighbourhood) {
	sparse := &p.sparse
	hasNewNeighbours := !found.sameNeighbours(sparse.found, p.host.Config.Store.Copies)
	if !found.equal(sparse.found) {
		sparse.idlePause = 0
	}
	sparse.suspected = false
	if found.sparse {
		sparse.found = found
		p.scheduleIdleCensus()
	} else {
		sparse.found = nil
	}
	p.before = found.before
	p.followTables()

	// The storage nodes on either side may be too far away to hear of the change from the ring. The one before
	// will find new neighbours too, and wake the one before it, and so on for as far back as the change affects holders.
	if alone := len(found.after) == 0; hasNewNeighbours && !alone {
		p.Wake(found.after[0])
		p.Wake(found.before)
	}
}

// scheduleIdleCensus plans the next idle census. The pause doubles each time, from
// timeouts.update_max up to store.repair. It is longer if the last census had to ask many members.
func (p *Placement) scheduleIdleCensus() {
	sparse := &p.sparse
	cfg := p.host.Config
	doubled := min(2*sparse.idlePause, cfg.Store.Repair)
	sparse.idlePause = max(doubled, cfg.Timeouts.UpdateMax)
	pauseForCost := time.Duration(sparse.found.asked) * censusPace
	p.host.Env.After(&sparse.nextCensus, max(sparse.idlePause, pauseForCost))
}

// takeIdleCensus finds out whether the neighbourhood has changed unnoticed. If it has,
// it only calls Stale, since none but Refresh may replace the placement. If not, or after a failure, it plans the next.
func (p *Placement) takeIdleCensus() {
	sparse := &p.sparse
	if sparse.found == nil {
		return
	}
	p.findNeighbourhood(func(found *neighbourhood, err error) {
		switch {
		case sparse.found == nil:
			// A Refresh has found meanwhile that the ring is no longer sparse.
		case err != nil:
			p.scheduleIdleCensus()
		case found.equal(sparse.found):
			p.scheduleIdleCensus()
		default:
			p.Stale()
		}
	})
}

// recheckSparseRing asks for a Refresh after a change that may not be over, such as a merge.
// It also resets the pause, so that the next idle censuses come soon.
func (p *Placement) recheckSparseRing() {
	p.sparse.idlePause = 0
	p.Stale()
}
