package store

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Holders asks the holders of a key how they are. That they lack a majority is no error.
func (s *Store) Holders(key []byte, done func(Holding, error)) {
	if !s.host.Chord.Ready() {
		done(Holding{}, chord.ErrNotMember)
		return
	}
	id := ring.Hash(key)
	onlyID := ring.Range{From: id.Prev(), To: id}
	survey := s.agreement.Survey(onlyID)
	// The storage nodes just after the key are the likeliest to know its view.
	askNode := func(node wire.Addr) { survey.Ask(node) }
	s.placement.Census(id, s.placement.WidestSurvey(), askNode, func(tally placement.Tally, censusErr error) {
		survey.Ask() // the nodes of a view that is known already, even if the census has met none
		survey.WhenIdle(func() {
			if s.agreement.View(id) != nil {
				done(survey.Holding(s.wholeArcOf(id)), nil)
				return
			}
			err := censusErr
			if err == nil {
				err = noViewError(tally, survey, s.host.HasStore())
			}
			done(survey.Holding(view.Arc{Keys: onlyID}), err)
		})
	})
}

// wholeArcOf returns the known view of id, with its whole arc. Unlike Agreement.ArcOf, it does not cut an arc at id 0.
func (s *Store) wholeArcOf(id ring.ID) view.Arc {
	arc := s.agreement.ArcOf(id)
	// Go once round the ring from the arc's start: the first piece reaches to its true end.
	fromStart := s.agreement.Pieces(ring.Range{From: arc.Keys.From, To: arc.Keys.From})
	// Go once round the ring up to the arc's end: the last piece begins at its true start.
	upToEnd := s.agreement.Pieces(ring.Range{From: arc.Keys.To, To: arc.Keys.To})
	arc.Keys.From = upToEnd[len(upToEnd)-1].Keys.From
	arc.Keys.To = fromStart[0].Keys.To
	return arc
}

// noViewError returns the reason that a survey has found no view of a key. It returns nil if there are storage nodes
// and this node knows the store's id: the key's holders are then all out of reach, which Holders reports as no error.
func noViewError(tally placement.Tally, survey *agreement.Survey, hasStore bool) error {
	switch {
	case len(tally.Nodes) == 0:
		return rpc.NoHolder
	case hasStore:
		return nil
	}
	if migration := survey.Migration(); migration != nil {
		return migration
	}
	return rpc.NoStore
}
