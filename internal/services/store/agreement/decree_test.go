package agreement_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestAJointViewThatLosesItsMajorityGivesNoOldValueAndSaysSo(t *testing.T) {
	w := sw.NewRing(t, 5)
	w.At(50).Put(sw.Key, "old")
	w.Run(sw.Moment)
	w.Refuse(shared.OpSync, rpc.Busy)
	w.At(30).Refuse(shared.OpCopy, rpc.Busy)
	w.At(50).Put(sw.Key, "new")
	w.Join(15)
	w.Until("the view is joint", func() bool { return w.At(10).View(sw.Key).Joint() })
	announce(w, 30, w.At(10).View(sw.Key))
	w.Crash(10, 20)
	w.Serve(shared.OpSync)
	w.Serve(shared.OpCopy)
	w.Run(time.Minute)

	w.At(30).Has(sw.Key, "old")
	w.At(50).Get(sw.Key).WaitsFor(10, 20)
	sw.Equal(t, "a majority is reported", w.At(50).Holding(sw.Key).Ends(nil).Majority, false)

	w.Join(20)
	w.Holders(time.Minute, 15, 20, 30)
	w.At(50).Reads(sw.Key, "new")
}

func TestAMajorityServesAtOnceThoughOnlyOneOfThemHasHeardOfAChange(t *testing.T) {
	for name, reachOne := range map[string]func(ballot, *view.View){
		"the proposal": func(b ballot, next *view.View) { b.acceptedBy(next, 20) },
		"the chosen view": func(b ballot, next *view.View) {
			b.acceptedBy(next, 10, 20)
			announce(b.w, 20, next)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w := sw.NewRing(t, 5)
			w.At(50).Put(sw.Key, "v")
			b := newBallot(w, 5)
			joining := view.Holder{Addr: w.At(40).Addr, Incarnation: w.At(40).Incarnation()}
			step, _ := b.current.StepTowards(append(b.current.List(b.current.Holders)[1:], joining), b.current.Number.Step)
			reachOne(b, step.View)
			w.At(10).Crash()
			sw.Equal(t, "the value", sw.Text(w.At(50).Get(sw.Key).Promptly(nil)), "v")
			w.Holders(time.Minute, 20, 30, 40)
		})
	}
}

// cutShort crashes a leader as its nth call of a change arrives. Its calls after that one are lost.
func cutShort(leader *sw.Node, nth int) (calls *int) {
	w := leader.World
	calls = new(int)
	for _, n := range w.Nodes {
		for _, op := range []rpc.Op{shared.OpPrepare, shared.OpAccept, shared.OpLearn, shared.OpSync, shared.OpPrune} {
			n.StandIns[op] = func(r *rpc.Request) {
				if r.From != leader.Addr {
					n.Store.Handle(r)
					return
				}
				*calls++
				if *calls <= nth {
					n.Store.Handle(r)
				}
				if *calls == nth {
					w.After(0, leader.Crash)
				}
			}
		}
	}
	return calls
}

func TestAnotherLeaderFinishesAChangeThatIsCutShortAtAnyCall(t *testing.T) {
	// Two decrees of six calls each, two checks of four seats, a sync, a prune, and the teaching of three holders.
	const callsOfAChange = 25
	for nth := 1; nth <= callsOfAChange; nth += long.Pick(3, 1) {
		t.Run(fmt.Sprint(nth), func(t *testing.T) {
			w := sw.NewRing(t, 4)
			w.At(40).Put(sw.Key, "v")
			w.At(15)
			calls := cutShort(w.At(10), nth)
			w.At(15).Start(w.At(40))
			w.Until("the leader has crashed", func() bool { return *calls >= nth })
			w.At(40).Reads(sw.Key, "v")
			w.Holders(time.Minute, 15, 20, 30)
			w.AwaitCatchingUp()
			w.At(15).Has(sw.Key, "v")
		})
	}
}

func TestADecreeChoosesWhatAMajorityHasAcceptedAndGoesPieceByPiece(t *testing.T) {
	w := sw.NewRing(t, 4)
	front := newBallot(w, 1)
	front.keys = sw.Between(250, 3)
	frontView := renumbered(front.current, 10)
	front.acceptedBy(frontView, 20, 30)
	middle := newBallot(w, 2)
	middle.keys = sw.Between(3, 6)
	middleView := renumbered(front.current, 20)
	middle.acceptedBy(middleView, 10, 20)
	wanted := renumbered(front.current, 30)

	proposer := newProposer(w.At(40))
	decree(w.At(40), proposer, middle.keys, front.current, wanted).Ends(rpc.NoQuorum) // its first round is too low
	rest := arc
	for _, want := range []view.Arc{{Keys: sw.Between(6, 10), Value: wanted}, {Keys: middle.keys, Value: middleView}, {Keys: front.keys, Value: frontView}} {
		chosen := decree(w.At(40), proposer, rest, front.current, wanted).Promptly(nil)
		sw.Equal(t, "the keys", chosen.Keys, want.Keys)
		sw.Equal(t, "the view", chosen.Value.Number, want.Value.Number)
		rest.To = chosen.Keys.From
	}
}

func TestADecreeNeedsAMajorityAndWaitsForNoOtherHolder(t *testing.T) {
	for _, op := range []rpc.Op{shared.OpPrepare, shared.OpAccept} {
		w := sw.NewRing(t, 4)
		current := w.At(10).View(sw.Key)
		proposer := newProposer(w.At(40))
		w.At(20).Refuse(op, rpc.Busy)
		w.At(30).Refuse(op, rpc.Busy)
		decree(w.At(40), proposer, arc, current, renumbered(current, 10)).Ends(rpc.NoQuorum)
		w.At(20).Delay(op)
		w.At(30).Serve(op)
		decree(w.At(40), proposer, arc, current, renumbered(current, 10)).Promptly(nil)
	}
}

func TestRivalDecreesOverOverlappingRangesChooseOneViewForEachID(t *testing.T) {
	const attempts, width = 4, 8
	contests := long.Pick(6, 25)
	w := sw.NewRing(t, 5)
	current := w.At(10).View(sw.Key)
	proposers := map[*sw.Node]*agreement.Agreement{}
	for _, n := range w.Nodes {
		proposers[n] = newProposer(n)
	}
	w.Duplication = 0.2
	w.Reordering = 30 * time.Millisecond

	overruled := 0
	for contest := range contests {
		start := 50 + contest*width // all within the range of the node at 10
		chosen := map[int]view.Number{}
		for attempt := range attempts {
			for i, n := range w.Nodes {
				from := start + w.Rand.IntN(width/2)
				keys := ring.Range{From: sw.IDAt(from), To: sw.IDAt(from + width/2)}
				wanted := renumbered(current, uint64(1+attempt*len(w.Nodes)+i))
				w.Run(time.Duration(w.Rand.IntN(60)) * time.Millisecond)
				n.Do(func() {
					proposers[n].Decree(keys, current, current.Holders, wanted, func(result view.Arc, err error) {
						if err != nil {
							return
						}
						if !result.Value.Equal(wanted) {
							overruled++
						}
						for position := sw.PositionOf(result.Keys.From) + 1; position <= sw.PositionOf(result.Keys.To); position++ {
							if earlier, found := chosen[position]; found {
								sw.Equal(t, fmt.Sprint("the view chosen at ", position), result.Value.Number, earlier)
							}
							chosen[position] = result.Value.Number
						}
					})
				})
			}
		}
		w.Run(sw.Moment)
		sw.Equal(t, "some view has been chosen", len(chosen) > 0, true)
	}
	sw.Equal(t, "many decrees have met a rival's view", overruled > contests, true)
}

func TestAPromiseThatComesAfterTheProposalDoesNotNarrowTheDecree(t *testing.T) {
	w := sw.NewRing(t, 4)
	part := newBallot(w, 0)
	part.Proposer = 1
	part.keys = sw.Between(5, 10)
	part.prepare(30).Ends(nil)
	latePromise := w.At(30).Delay(shared.OpPrepare)
	acceptances := []*sw.Delay{w.At(10).Delay(shared.OpAccept), w.At(20).Delay(shared.OpAccept)}
	w.At(30).Refuse(shared.OpAccept, rpc.Busy)

	outcome := decree(w.At(40), newProposer(w.At(40)), arc, part.current, renumbered(part.current, 10))
	acceptances[0].Await()
	latePromise.Release()
	outcome.Lasts(50 * time.Millisecond)
	for _, delay := range acceptances {
		delay.Release()
	}
	sw.Equal(t, "the keys", outcome.Ends(nil).Keys, arc)
}
