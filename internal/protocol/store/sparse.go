package store

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A storage node takes its place from the ring's tables until it meets a member that leads no range.
// From then on the ring is sparse there, and each round begins with a census. The storage nodes next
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
	// before is the previous leader, or the node itself if there is no other.
	before wire.Addr
	// after is the next storage nodes, and wholeRing is set if there are no others.
	after     []wire.Addr
	wholeRing bool
	// sparse is set if some member was passed over.
	sparse bool
	asked  int
}

func newNeighbourhood(self wire.Addr, before, after tally) *neighbourhood {
	n := &neighbourhood{
		before: self, wholeRing: after.wholeRing,
		sparse: before.passedOver || after.passedOver, asked: before.asked + after.asked,
	}
	for _, leader := range before.leaders() {
		if leader != self {
			n.before = leader
			break
		}
	}
	for _, node := range after.nodes {
		if node.Addr != self {
			n.after = append(n.after, node.Addr)
		}
	}
	return n
}

func (n *neighbourhood) equal(other *neighbourhood) bool {
	if other == nil {
		return false
	}
	return n.sparse == other.sparse && n.before == other.before && slices.Equal(n.after, other.after)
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
	heartbeat  machine.Timer
}

func (r *sparseRing) needsCensus() bool { return r.suspected || r.found != nil }

func (s *Store) findNeighbourhood(done func(*neighbourhood, error)) {
	s.censusAfter(s.widestSurvey(), func(after tally, err error) {
		switch {
		case err != nil:
			done(nil, err)
		case after.wholeRing: // read backwards, it is the other census too
			before := tally{nodes: slices.Clone(after.nodes)}
			slices.Reverse(before.nodes)
			done(newNeighbourhood(s.env.Self, before, after), nil)
		default:
			s.censusBefore(func(before tally, err error) { done(newNeighbourhood(s.env.Self, before, after), err) })
		}
	})
}

// placeByCensus moves the node's placement to its present neighbourhood. Only
// a round calls it, so an older result never replaces a newer.
func (s *Store) placeByCensus(done func(error)) {
	s.findNeighbourhood(func(found *neighbourhood, err error) {
		if err == nil {
			s.moveTo(found)
		}
		done(err)
	})
}

func (s *Store) moveTo(found *neighbourhood) {
	sparse := &s.place.sparse
	changed := !found.equal(sparse.found)
	if changed {
		sparse.pause = 0
	}
	sparse.suspected = false
	sparse.found = nil
	if found.sparse {
		sparse.found = found
		s.scheduleIdleCensus()
		s.env.Within(&sparse.heartbeat, s.cfg.Timeouts.UpdateMax)
	}
	s.place.before = found.before
	s.review()
	if changed && len(found.after) > 0 {
		s.wake(found.after[0], 0)
		s.wakePreviousLeaders()
	}
}

func (s *Store) scheduleIdleCensus() {
	sparse := &s.place.sparse
	sparse.pause = max(s.cfg.Timeouts.UpdateMax, min(2*sparse.pause, s.cfg.Store.Repair))
	s.env.After(&sparse.nextCensus, max(sparse.pause, time.Duration(sparse.found.asked)*censusPace))
}

// takeIdleCensus has a round begin if the neighbourhood has changed unnoticed.
func (s *Store) takeIdleCensus() {
	sparse := &s.place.sparse
	if sparse.found == nil {
		return
	}
	s.findNeighbourhood(func(found *neighbourhood, err error) {
		switch {
		case sparse.found == nil:
		case err != nil, found.equal(sparse.found):
			s.scheduleIdleCensus()
		default:
			s.recheck()
		}
	})
}

// recheckSparseRing is recheck after a change that may not be over, such as a merge. So the next censuses come soon.
func (s *Store) recheckSparseRing() {
	s.place.sparse.pause = 0
	s.recheck()
}

// checkFarNodes has a round begin if the previous leader or a holder has died, left or lost its disk.
func (s *Store) checkFarNodes() {
	sparse := &s.place.sparse
	if sparse.found == nil {
		return
	}
	s.env.After(&sparse.heartbeat, s.cfg.Timeouts.UpdateMax)
	watched := []wire.Addr{sparse.found.before}
	if v := s.meta.views.Get(s.env.Self.ID); v != nil {
		watched = append(watched, v.nodes...)
	}
	for _, node := range watched {
		s.askRole(node, func(theirs role, _ error) {
			if !theirs.stores {
				s.recheck()
			}
		})
	}
}
