package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A node has caught up once it has every copy that is its to hold. Readiness waits for that.

func (s *Store) fallBehind() {
	s.place.caughtUp = false
	s.checkCopiesSoon()
	s.recheck()
}

func (s *Store) checkCopiesSoon() {
	if p := &s.place; !p.caughtUp && !p.checking && s.chord.State() == chord.Member && s.disk.Condition == health.Healthy {
		s.env.Within(&p.nextCheck, s.cfg.Timeouts.Update/2)
	}
}

// checkCopies goes back through the ranges that this node should hold, from id. It has
// caught up once it is in the stable view of each, and has had a whole copy.
func (s *Store) checkCopies(id ring.ID, ranges int) {
	if v := s.meta.views.Get(id); !s.meta.held.Contains(id) || v != nil && v.joint {
		s.checked(v != nil && !v.joint)
		return
	}
	s.place.checking = true
	s.locate(id, func(o owner, err error) {
		inView := err == nil && o.countsOnUs && s.inView(o.keys, o.note.view)
		has := inView && s.meta.held.Covers(arcs.Of(o.keys))
		if has && ranges > 1 && o.keys.From != s.env.Self.ID {
			s.checkCopies(o.keys.From, ranges-1)
			return
		}
		s.place.caughtUp = has && s.disk.Condition == health.Healthy
		s.checked(inView)
	})
}

// checked ends a check of the copies. A node that lacks only a witness's claim reminds nobody, as its leader knows.
func (s *Store) checked(inViews bool) {
	s.place.checking = false
	if inViews {
		s.env.Stop(&s.place.reminder)
	} else {
		s.env.Within(&s.place.reminder, 2*s.cfg.Timeouts.UpdateMax)
	}
	s.checkCopiesSoon()
}
