package placement

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A storage node takes its place from the ring's tables until it meets a member that stores no keys.
// From then on the ring is sparse there, and each Refresh is a census. The storage nodes next
// to it may then be too far away for the ring to tell it of their changes, so:
//
//   - a node that finds new neighbours wakes them, which covers a join;
//   - it asks its holders, and the leader before it, for their roles now and then, which covers a death;
//   - it repeats the census ever more rarely, which covers a lost wake and a merge of rings.

// censusPace is the pause before the next idle census, for each node that the last one asked.
// It bounds the upkeep of a few storage nodes in a very large ring.
const censusPace = 100 * time.Millisecond

// A neighbourhood is what censuses have found on both sides of a storage node.
type neighbourhood struct {
	// before is the previous storage node, or the node itself if there is no other.
	before wire.Addr
	// after is the next storage nodes, and wholeRing is set if there are no others.
	after     []wire.Addr
	wholeRing bool
	// sparse is set if some member was passed over.
	sparse bool
	asked  int
}

func newNeighbourhood(self wire.Addr, before, after Tally) *neighbourhood {
	n := &neighbourhood{
		before: self, after: after.others(self), wholeRing: after.wholeRing,
		sparse: before.passedOver || after.passedOver, asked: before.asked + after.asked,
	}
	if others := before.others(self); len(others) > 0 {
		n.before = others[0]
	}
	return n
}

func (t *Tally) others(self wire.Addr) (addrs []wire.Addr) {
	for _, node := range t.Nodes {
		if node.Addr != self {
			addrs = append(addrs, node.Addr)
		}
	}
	return addrs
}

func (n *neighbourhood) equal(other *neighbourhood) bool {
	if other == nil {
		return false
	}
	return n.sparse == other.sparse && n.before == other.before && slices.Equal(n.after, other.after)
}

// sameNeighbours compares the node before, and so many after.
func (n *neighbourhood) sameNeighbours(other *neighbourhood, count int) bool {
	if other == nil {
		return false
	}
	return n.before == other.before && slices.Equal(n.after[:min(len(n.after), count)], other.after[:min(len(other.after), count)])
}

// sparseRing is a storage node's care of a ring that is sparse round it.
type sparseRing struct {
	// found is nil while the ring's own tables serve.
	found *neighbourhood
	// suspected is set from when a member has been passed over until a census has ended.
	suspected bool
	// pause is the last one before an idle census.
	pause      time.Duration
	nextCensus machine.Timer
}

func (r *sparseRing) needsCensus() bool { return r.suspected || r.found != nil }

// SuspectSparse has the next Refresh take a census, as a node of the window has turned out to store no keys.
func (p *Placement) SuspectSparse() { p.sparse.suspected = true }

func (p *Placement) findNeighbourhood(done func(*neighbourhood, error)) {
	self := p.host.Env.Self
	p.censusAfter(p.WidestSurvey(), func(after Tally, err error) {
		switch {
		case err != nil:
			done(nil, err)
		case after.wholeRing: // read backwards, it is the other census too
			before := Tally{Nodes: slices.Clone(after.Nodes)}
			slices.Reverse(before.Nodes)
			done(newNeighbourhood(self, before, after), nil)
		default:
			p.censusBefore(func(before Tally, err error) { done(newNeighbourhood(self, before, after), err) })
		}
	})
}

func (p *Placement) placeByCensus(done func(error)) {
	p.findNeighbourhood(func(found *neighbourhood, err error) {
		if err == nil {
			p.moveTo(found)
		}
		done(err)
	})
}

func (p *Placement) moveTo(found *neighbourhood) {
	sparse := &p.sparse
	hasNewNeighbours := !found.sameNeighbours(sparse.found, p.host.Config.Store.Copies)
	if !found.equal(sparse.found) {
		sparse.pause = 0
	}
	sparse.suspected = false
	sparse.found = nil
	if found.sparse {
		sparse.found = found
		p.scheduleIdleCensus()
	}
	p.before = found.before
	p.followTables()
	// The one before wakes its own in turn, for as far back as the change matters.
	if hasNewNeighbours && len(found.after) > 0 {
		p.Wake(found.after[0])
		p.Wake(found.before)
	}
}

func (p *Placement) scheduleIdleCensus() {
	sparse := &p.sparse
	cfg := p.host.Config
	sparse.pause = max(cfg.Timeouts.UpdateMax, min(2*sparse.pause, cfg.Store.Repair))
	p.host.Env.After(&sparse.nextCensus, max(sparse.pause, time.Duration(sparse.found.asked)*censusPace))
}

// takeIdleCensus finds out whether the neighbourhood has changed unnoticed.
func (p *Placement) takeIdleCensus() {
	sparse := &p.sparse
	if sparse.found == nil {
		return
	}
	p.findNeighbourhood(func(found *neighbourhood, err error) {
		switch {
		case sparse.found == nil:
		case err != nil, found.equal(sparse.found):
			p.scheduleIdleCensus()
		default:
			p.Stale()
		}
	})
}

// recheckSparseRing follows a change that may not be over, such as a merge. So the next censuses come soon.
func (p *Placement) recheckSparseRing() {
	p.sparse.pause = 0
	p.Stale()
}
