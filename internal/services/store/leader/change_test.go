package leader_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

func requireView(n *sw.Node, want string) {
	n.World.Helper()
	sw.Equal(n.World, "the view", sw.Describe(n.View(sw.Key)), want)
}

// moving returns a ring whose Key is on its way to the nodes at 5, 6 and 7, and cannot get there.
func moving(t *testing.T) *sw.World {
	t.Helper()
	w := sw.NewRing(t, 4)
	w.At(40).Put(sw.Key, "v")
	w.Refuse(antientropy.OpCompare, rpc.Busy)
	for position := 7; position >= 5; position-- {
		w.Join(position)
	}
	w.Rest()
	requireView(w.At(5), "[10 20 30] -> [5 6 7]")
	return w
}

func TestAViewBecomesStableOnlyOnceEveryNewcomerHasTheRecords(t *testing.T) {
	w := moving(t)
	w.At(7).Refuse(shared.OpPull, rpc.Busy)
	w.Serve(antientropy.OpCompare)
	w.At(5).Ask(shared.OpWake)
	w.Run(2 * time.Second)
	w.At(6).Has(sw.Key, "v")
	requireView(w.At(5), "[10 20 30] -> [5 6 7]")
	sw.Equal(t, "there is a backlog", w.At(5).Stats().Backlog > 0, true)
	w.Serve(shared.OpPull)
	w.Holders(5*time.Second, 5, 6, 7)
	w.At(7).Has(sw.Key, "v")
}

func TestAnotherLeaderFinishesAChange(t *testing.T) {
	w := moving(t)
	w.Crash(5)
	w.Serve(antientropy.OpCompare)
	w.Holders(10*time.Second, 6, 7, 10)
	w.At(7).Has(sw.Key, "v")
}

func TestAChangeWhoseNewcomersDieIsUndone(t *testing.T) {
	w := moving(t)
	w.Crash(5, 6, 7)
	w.Holders(10*time.Second, 10, 20, 30) // though no copy can be made still
	w.At(40).Reads(sw.Key, "v")
	w.At(40).Put(sw.Key, "w")
}

func TestAWriteThatOneHolderMissedIsNotLostWhenTheOthersDieDuringAChange(t *testing.T) {
	w := moving(t)
	write := sw.Record(uint64(w.At(20).Now()), "acknowledged")
	w.At(20).Plant(write)
	w.At(30).Plant(write)
	w.Crash(20, 30)
	w.Serve(antientropy.OpCompare)
	w.Run(time.Minute)
	w.At(40).Get(sw.Key).WaitsFor(20, 30)
	w.Join(30)
	w.Holders(10*time.Second, 5, 6, 7)
	w.At(40).Reads(sw.Key, "acknowledged")
}

func TestASilentHolderIsReplacedOnlyOnceThereIsAReplacement(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(10).Put(sw.Key, "v")
	w.Crash(20)
	w.Run(3 * time.Minute)
	requireView(w.At(10), "[10 20 30]")
	w.Join(40)
	w.Holders(5*time.Second, 10, 30, 40)
	w.At(40).Has(sw.Key, "v")
}

func TestAGapInTheSuccessorListDoesNotShrinkTheView(t *testing.T) {
	w := sw.NewRing(t, 8, sw.Successors(3))
	w.At(20).Leave()
	w.At(40).Crash()
	for range 100 {
		sw.Equal(t, "holders", w.At(10).View(sw.Key).Targets().Len(), 3)
	}
	w.Holders(10*time.Second, 10, 30, 50)
}

func TestALeaderFindsHoldersThatJoinsHavePushedOutOfItsSight(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Successors(3))
	w.At(10).Put(sw.Key, "v")
	w.Refuse(shared.OpPrepare, rpc.Busy)
	for position := 9; position >= 1; position-- {
		w.At(position).Refuse(shared.OpSurvey, rpc.Busy)
		w.Join(position)
	}
	w.Serve(shared.OpSurvey)
	w.Serve(shared.OpPrepare)
	w.Holders(time.Minute, 1, 2, 3)
	w.At(1).Reads(sw.Key, "v")
}

func TestAHolderThatMissesAViewIsBroughtIn(t *testing.T) {
	w := sw.NewRing(t, 4)
	w.At(20).Refuse(shared.OpLearn, rpc.Busy)
	w.Join(5)
	w.Run(sw.Moment)
	w.Serve(shared.OpLearn)
	w.Holders(2*time.Second, 5, 10, 20)
}

func TestALeaderThatWasAwayTakesItsRangeBackSoon(t *testing.T) {
	w := sw.NewRing(t, 5)
	w.At(10).Put(sw.Key, "v")
	w.At(10).Pause(15 * time.Second)
	w.Holders(15*time.Second, 20, 30, 40)
	w.Until("it is back", func() bool { return !w.At(10).Paused() })
	w.Holders(5*time.Second, 10, 20, 30)
}

func TestALeaderThatWakesOutOfDateReportsNoLossOfARangeThatHasMovedAway(t *testing.T) {
	w := sw.NewRing(t, 6, sw.Successors(4), sw.WaitForCopies(10*time.Second))
	stale := w.At(10)
	stale.Put(sw.Key, "v")
	stale.Pause(time.Minute)
	w.Run(10 * time.Second)
	for position := 14; position >= 11; position-- {
		w.At(position).Start(w.At(40))
		w.Run(5 * time.Second)
	}
	w.Run(30 * time.Second)
	w.Holders(10*time.Second, 10, 11, 12)
	sw.Equal(t, "a majority was lost", stale.Reported(store.LostMajority) || anyAcceptedALoss(w), false)
}

func TestALeaderDoesNotGoOnAskingANodeThatHasLeft(t *testing.T) {
	w := sw.NewRing(t, 5)
	for _, position := range []int{20, 30, 40} {
		leave := w.At(position).TryLeave()
		leave.Ends(nil)
		sw.AtMost(t, "the leave", leave.Took, 4*time.Second)
		w.At(position).Crash()
	}
}

func TestALeaderKeepsABoundedNumberOfReviewsWaiting(t *testing.T) {
	const maxReviews = 256
	w := sw.NewRing(t, 3)
	w.At(20).Delay(antientropy.OpCompare)
	w.Repair()
	review := func() *sw.Outcome[rpc.Result] {
		return w.At(30).Call(w.At(10), shared.OpReview, sw.Between(30, 10), true)
	}
	for range maxReviews - 1 {
		review()
	}
	review().Lasts(sw.Moment)
	review().Promptly(rpc.Busy)
}

func TestARoundLeavesTheBacklogIfAnotherIsDue(t *testing.T) {
	w := sw.NewRing(t, 3)
	compare := w.At(20).Delay(antientropy.OpCompare)
	w.Repair()
	w.At(20).Delay(shared.OpSurvey)
	w.Repair()
	compare.Release()
	w.Run(sw.Moment)
	sw.Equal(t, "backlog", w.At(10).Stats().Backlog, 1)
}

func TestAnIdleRingTakesOneRoundForEachStoreRepair(t *testing.T) {
	const size, periods = 5, 10
	for name, fault := range map[string]func(*sw.World){
		"all are well":      func(*sw.World) {},
		"one has crashed":   func(w *sw.World) { w.Crash(20) },
		"a disk has failed": func(w *sw.World) { w.At(20).FailDisk() },
		"a disk is full":    func(w *sw.World) { w.At(20).DiskFault = sim.FullDisk },
	} {
		t.Run(name, func(t *testing.T) {
			w := sw.NewRing(t, size)
			w.At(10).PutAll(sw.SpreadKeys(32), "v")
			fault(w)
			w.Run(30 * time.Second)
			leader := w.At(50)
			events, writes := len(leader.Events), leader.LedgerWrites
			rounds := w.CountFor(periods*w.Config.Store.Repair, shared.OpSync)
			sw.AtMost(t, "rounds, with a tenth more for jitter", rounds, size*periods*11/10)
			sw.AtMost(t, "the fewest rounds", (size-1)*periods*9/10, rounds)
			sw.Equal(t, "events", len(leader.Events), events)
			sw.Equal(t, "writes of the ledger", leader.LedgerWrites, writes)
		})
	}
}
