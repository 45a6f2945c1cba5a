package store

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Losses returns every range of the ring that lacks a majority, in ring order. With accept, each has
// then gone on from the copies that are left. After an error, it returns those that it has found.
func (s *Store) Losses(accept bool, done func([]Holding, error)) {
	host := s.host
	if !host.Chord.Ready() {
		done(nil, chord.ErrNotMember)
		return
	}
	if !host.HasStore() { // a migration may be waiting for nodes that are lost
		s.founding.Losses(accept, done)
		return
	}
	search := &lossSearch{
		store:  s,
		accept: accept,
		unseen: arcs.Whole(),
		retry:  rpc.Retry{Deadline: host.Env.Now + host.Config.Timeouts.Lookup},
		done:   done,
	}
	search.attempt()
}

// A lossSearch asks every leader of the ring which parts of its range lack a majority.
type lossSearch struct {
	store *Store
	// accept has the leaders also accept those losses.
	accept bool
	// unseen is the ids that no leader has answered for yet.
	unseen arcs.Set
	losses []Holding
	retry  rpc.Retry
	done   func([]Holding, error)
}

// attempt visits the leaders of the unseen ids. It tries again after an error that may pass.
func (s *lossSearch) attempt() {
	host := s.store.host
	walk := placement.Walk{Locate: s.store.placement.Locate, Visit: s.askLeader}
	walk.Run(host.Env, s.unseen, func(err error) {
		if retrying := host.Calls.Endpoint.Again(&s.retry, err, s.attempt); !retrying {
			s.end(err)
		}
	})
}

// askLeader collects the losses in one leader's share of the unseen ids.
func (s *lossSearch) askLeader(of placement.Leader, share ring.Range, done func(error)) {
	s.store.leader.Losses(of.Addr, share, s.accept, func(found []Holding, err error) {
		// A leader that fails may have dealt with some losses first. A retry must not list those again.
		for _, loss := range found {
			s.losses = append(s.losses, loss)
			s.unseen = s.unseen.Without(arcs.Of(loss.Keys))
		}
		if err == nil {
			s.unseen = s.unseen.Without(arcs.Of(share))
		}
		done(err)
	})
}

// end reports the losses in ring order. If all have been accepted, it first gives them time to be served again.
func (s *lossSearch) end(err error) {
	slices.SortFunc(s.losses, func(a, b Holding) int { return a.Keys.To.Compare(b.Keys.To) })
	report := func() { s.done(joinAcrossID0(s.losses), err) }
	if s.accept && err == nil {
		s.store.awaitSettled(s.losses, report)
	} else {
		report()
	}
}

// joinAcrossID0 joins the last holding of a sorted list to the first, in place, if they meet at id 0 and have
// the same holders and copies. The walk over the leaders cuts a range that passes id 0 in two.
func joinAcrossID0(holdings []Holding) []Holding {
	if len(holdings) < 2 {
		return holdings
	}
	first := &holdings[0]
	last := holdings[len(holdings)-1]
	highestID := ring.ID{}.Prev() // a range leaves out its From, so one that begins at 0 has this
	meetAtID0 := last.Keys.To == highestID && first.Keys.From == highestID
	sameNodes := slices.Equal(first.Holders, last.Holders) && slices.Equal(first.Copies, last.Copies)
	if !meetAtID0 || !sameNodes {
		return holdings
	}
	first.Keys.From = last.Keys.From
	return holdings[:len(holdings)-1]
}

// A settleWait polls the leaders of some ranges whose loss has been accepted, until they serve calls again.
type settleWait struct {
	store *Store
	// unsettled is the ids that have no stable view yet.
	unsettled arcs.Set
	// finish calls the waiter. It is set for the deadline, and brought forward once all is settled.
	finish   machine.Timer
	nextPoll machine.Timer
}

// awaitSettled calls done once some ranges that have begun a new epoch are settled: their leaders have gathered
// the records under a stable view. That may take long, so it waits for at most timeouts.lookup plus timeouts.call.
func (s *Store) awaitSettled(ranges []Holding, done func()) {
	w := &settleWait{store: s}
	for _, holding := range ranges {
		w.unsettled = w.unsettled.Union(arcs.Of(holding.Keys))
	}
	w.finish.Do = done
	w.nextPoll.Do = w.poll
	timeouts := &s.host.Config.Timeouts
	s.host.Env.After(&w.finish, timeouts.Lookup+timeouts.Call)
	w.poll()
}

// poll asks the leaders of the unsettled ids once. It then ends the wait, or sets the time of the next poll.
func (w *settleWait) poll() {
	host := w.store.host
	walk := placement.Walk{Locate: w.store.placement.Locate, Visit: w.askLeader}
	walk.Run(host.Env, w.unsettled, func(error) {
		switch {
		case !w.finish.Armed(): // the deadline has passed meanwhile
		case len(w.unsettled) == 0:
			host.Env.FireWithin(&w.finish, 0) // only the timer calls the waiter, so that it is called just once
		default:
			host.Env.After(&w.nextPoll, host.ShortPause())
		}
	})
}

// askLeader strikes off what one leader has settled of its share.
func (w *settleWait) askLeader(of placement.Leader, share ring.Range, done func(error)) {
	w.store.leader.Review(of, leader.LastRound, func(review leader.Review, err error) {
		w.unsettled = w.unsettled.Without(review.Settled.Intersect(arcs.Of(share)))
		done(err)
	})
}
