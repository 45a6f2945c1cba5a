package store

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// founding is a node's part in making the first claim, to the whole ring, from which all others
// descend. It is due once a ring has lasted for the grace, and has met no store.
type founding struct {
	// first is set if this node was a ring by itself when it last became a member.
	first       bool
	memberSince time.Duration
	// interrupted is set if it has restarted with records of a ring that had no claim yet.
	interrupted bool
	searching   bool
}

// grace is how long the ring may take to find a node that knows nothing of it.
func (s *Store) grace() time.Duration { return s.cfg.Timeouts.UpdateMax + 2*s.cfg.Timeouts.Update }

// resumeFounding deals with a restart that came before the claim. The whole ring may have stopped, with holders
// still away, so this node claims only what it has. Nodes that ran on may still found the store.
func (s *Store) resumeFounding() {
	shared := s.meta.views.Where(func(v *view) bool { return len(v.nodes) > 1 })
	if s.meta.used || len(shared) == 0 {
		return
	}
	s.founding.interrupted = true
	s.hold(shared.Without(s.meta.jointArcs()))
	s.env.After(&machine.Timer{Do: s.markUsed}, s.waitForCopies())
}

func (s *Store) markUsed() {
	s.meta.used = true
	s.save(nil)
}

// foundIfDue has the ring's first node found the store. As that may have gone, so may
// the few nodes that have id 0 in sight, once they have asked every leader.
func (s *Store) foundIfDue() {
	f := &s.founding
	switch {
	case s.meta.used || f.interrupted || f.searching:
	case !f.first && !s.seesOrigin() || !s.waited(&f.memberSince, s.grace()):
	case f.first:
		s.found()
	default:
		f.searching = true
		s.searchForStore(s.env.Self.ID.Next())
	}
}

func (s *Store) seesOrigin() bool {
	last := s.env.Self
	if window := s.place.window; len(window) > 0 {
		last = window[len(window)-1]
	}
	return ring.ID{}.Within(s.place.keys.From, last.ID)
}

// searchForStore asks the leaders from that of id round to this node. After an error, a later round begins anew.
func (s *Store) searchForStore(id ring.ID) {
	s.locate(id, func(o owner, err error) {
		switch {
		case err != nil:
		case o.note.used:
			s.markUsed()
		case o.keys.Contains(s.env.Self.ID):
			s.found()
			s.leadSoon()
		default:
			s.searchForStore(o.keys.To.Next())
			return
		}
		s.founding.searching = false
	})
}

func (s *Store) found() {
	s.meta.held = arcs.Whole()
	s.markUsed()
	s.shedding.Trigger(0)
	s.wakePreviousLeaders()
}

func (s *Store) waitForCopies() time.Duration {
	if s.cfg.Store.WaitForCopies == 0 {
		return 8760 * time.Hour
	}
	return s.cfg.Store.WaitForCopies
}
