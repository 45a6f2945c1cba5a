package store

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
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
	point := ring.Range{From: id.Prev(), To: id}
	survey := s.agreement.Survey(point)
	s.placement.Census(id, s.placement.WidestSurvey(), func(node wire.Addr) { survey.Ask(node) }, func(t placement.Tally, err error) {
		survey.Ask()
		survey.WhenIdle(func() {
			arc := view.Arc{Keys: point}
			switch {
			case s.agreement.View(id) != nil:
				arc = s.wholeArcOf(id)
				err = nil
			case err == nil:
				err = whyNoView(t, survey, s.host.HasStore())
			}
			done(survey.Holding(arc), err)
		})
	})
}

// wholeArcOf joins the two parts of an arc that spans id 0.
func (s *Store) wholeArcOf(id ring.ID) view.Arc {
	arc := s.agreement.ArcOf(id)
	after := s.agreement.Pieces(ring.Range{From: arc.Keys.From, To: arc.Keys.From})
	before := s.agreement.Pieces(ring.Range{From: arc.Keys.To, To: arc.Keys.To})
	arc.Keys = ring.Range{From: before[len(before)-1].Keys.From, To: after[0].Keys.To}
	return arc
}

// whyNoView returns nil if the ring has a store, whose holders of the key are all out of reach.
func whyNoView(t placement.Tally, survey *agreement.Survey, hasStore bool) error {
	switch {
	case len(t.Nodes) == 0:
		return rpc.NoHolder
	case hasStore:
		return nil
	}
	if migration := survey.Migration(); migration != nil {
		return migration
	}
	return rpc.NoStore
}

// Losses returns every range of the ring that lacks a majority, in ring order. With accept, each has
// then gone on from the copies that are left. After an error, it returns those that it has found.
func (s *Store) Losses(accept bool, done func([]Holding, error)) {
	h := s.host
	if !h.Chord.Ready() {
		done(nil, chord.ErrNotMember)
		return
	}
	if !h.HasStore() {
		s.founding.Losses(accept, done)
		return
	}
	var losses []Holding
	unseen := arcs.Whole()
	walk := placement.Walk{Locate: s.placement.Locate}
	walk.Visit = func(of placement.Leader, share ring.Range, visited func(error)) {
		s.leader.Losses(of.Addr, share, accept, func(found []Holding, err error) {
			for _, loss := range found {
				losses = append(losses, loss)
				unseen = unseen.Without(arcs.Of(loss.Keys))
			}
			if err == nil {
				unseen = unseen.Without(arcs.Of(share))
			}
			visited(err)
		})
	}
	retry := &rpc.Retry{Deadline: h.Env.Now + h.Config.Timeouts.Lookup}
	var attempt func()
	attempt = func() {
		walk.Run(h.Env, unseen, func(err error) {
			if h.Calls.Endpoint.Again(retry, err, attempt) {
				return
			}
			slices.SortFunc(losses, func(a, b Holding) int { return a.Keys.To.Compare(b.Keys.To) })
			report := func() { done(joinAcrossID0(losses), err) }
			if accept && err == nil {
				s.awaitService(losses, report)
			} else {
				report()
			}
		})
	}
	attempt()
}

// awaitService waits until some ranges that have begun a new epoch are served, but not for all of a long copy.
func (s *Store) awaitService(ranges []Holding, done func()) {
	h := s.host
	var unserved arcs.Set
	for _, holding := range ranges {
		unserved = unserved.Union(arcs.Of(holding.Keys))
	}
	walk := placement.Walk{Locate: s.placement.Locate}
	walk.Visit = func(of placement.Leader, share ring.Range, visited func(error)) {
		s.leader.Review(of, false, func(review leader.Review, err error) {
			unserved = unserved.Without(review.Settled.Intersect(arcs.Of(share)))
			visited(err)
		})
	}
	deadline := &machine.Timer{Do: done}
	h.Env.After(deadline, h.Config.Timeouts.Lookup+h.Config.Timeouts.Call)
	var again machine.Timer
	again.Do = func() {
		walk.Run(h.Env, unserved, func(error) {
			switch {
			case !deadline.Armed():
			case len(unserved) == 0:
				h.Env.Within(deadline, 0)
			default:
				h.Env.After(&again, h.Config.Timeouts.Update/4)
			}
		})
	}
	again.Do()
}

// joinAcrossID0 mends the one cut in a sorted list that is only the walk's.
func joinAcrossID0(holdings []Holding) []Holding {
	if len(holdings) < 2 {
		return holdings
	}
	first := &holdings[0]
	last := holdings[len(holdings)-1]
	touch := last.Keys.To == first.Keys.From && last.Keys.To.Next() == ring.ID{}
	if !touch || !slices.Equal(first.Holders, last.Holders) || !slices.Equal(first.Copies, last.Copies) {
		return holdings
	}
	first.Keys.From = last.Keys.From
	return holdings[:len(holdings)-1]
}
