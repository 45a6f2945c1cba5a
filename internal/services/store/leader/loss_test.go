package leader_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

func describeLosses(losses []store.Holding) (text string) {
	for _, loss := range losses {
		text += fmt.Sprintf("up to %d waits for %v, has %v; ", sw.PositionOf(loss.Keys.To), sw.Positions(loss.WaitsFor()), sw.Positions(loss.Copies))
	}
	return strings.TrimSuffix(text, "; ")
}

// withoutMajority returns a ring of six in which the Key is "v", and some of its holders have crashed.
func withoutMajority(t *testing.T, crashed []int) *sw.World {
	t.Helper()
	w := sw.NewRing(t, 6)
	w.At(10).Put(sw.Key, "v")
	w.Crash(crashed...)
	w.Rest()
	return w
}

func anyAcceptedALoss(w *sw.World) bool {
	return slices.ContainsFunc(w.Nodes, func(n *sw.Node) bool { return n.Reported(store.AcceptedLoss) })
}

func TestARangeWithoutAMajorityWaitsForEverAndSaysForWhom(t *testing.T) {
	w := withoutMajority(t, []int{20, 30})
	w.Run(long.Pick(2*time.Minute, 10*time.Minute))
	leader := w.At(10)
	w.At(50).Get(sw.Key).WaitsFor(20, 30)
	w.At(50).TryPut(sw.Key, "w", 0).WaitsFor(20, 30)
	sw.Equal(t, "a loss was accepted", anyAcceptedALoss(w), false)
	sw.Equal(t, "the leader has reported it", leader.Reported(store.LostMajority), true)

	const want = "up to 10 waits for [20 30], has [10]"
	state := leader.Stats()
	sw.Equal(t, "caught up", state.CaughtUp, false)
	sw.Equal(t, "the leader's state", describeLosses(state.Led), want)
	holding := w.At(50).Holding(sw.Key).Ends(nil)
	sw.Equal(t, "a majority", holding.Majority, false)
	sw.Equal(t, "the holders", describeLosses([]store.Holding{holding}), want)

	w.Join(30)
	w.At(50).Reads(sw.Key, "v")
	w.AwaitCatchingUp()
	sw.Equal(t, "the leader has reported the end", leader.Reported(store.RegainedMajority), true)
}

func TestAPreviewOfALossChangesNothing(t *testing.T) {
	w := withoutMajority(t, []int{20, 30})
	before := w.At(10).View(sw.Key)
	losses := w.At(50).Losses(false).Ends(nil)
	var lost arcs.Set
	for _, loss := range losses {
		lost = lost.Union(arcs.Of(loss.Keys))
		sw.Equal(t, "the nodes waited for", fmt.Sprint(sw.Positions(loss.WaitsFor())), "[20 30]")
		sw.Equal(t, "the copies that are left", len(loss.Copies), 1)
	}
	sw.Equal(t, "the keys without a majority", slices.Equal(lost, arcs.Of(sw.Between(60, 20))), true)
	w.At(50).Get(sw.Key).WaitsFor(20, 30)
	sw.Equal(t, "the view is as it was", w.At(10).View(sw.Key).Equal(before), true)
	sw.Equal(t, "a loss was accepted", anyAcceptedALoss(w), false)
}

func TestAcceptingALossLeavesTheRangesWithAMajorityAlone(t *testing.T) {
	w := withoutMajority(t, []int{20})
	before := w.At(10).View(sw.Key)
	sw.Equal(t, "the losses", describeLosses(w.At(50).Losses(true).Ends(nil)), "")
	w.Rest()
	sw.Equal(t, "the view is as it was", w.At(10).View(sw.Key).Equal(before), true)
}

func TestAnAcceptedLossGoesOnFromTheCopiesThatAreLeft(t *testing.T) {
	for _, c := range []struct{ crashed, holders []int }{
		{[]int{20, 30}, []int{10, 40, 50}},
		{[]int{10, 20}, []int{30, 40, 50}},
	} {
		t.Run(fmt.Sprint(c.crashed), func(t *testing.T) {
			w := withoutMajority(t, c.crashed)
			w.At(50).Losses(true).Ends(nil)
			w.At(60).Reads(sw.Key, "v")
			w.Holders(5*time.Second, c.holders...)
			w.AwaitCatchingUp()
			w.Must(w.CheckCopies())
			sw.Equal(t, "the losses afterwards", describeLosses(w.At(50).Losses(false).Ends(nil)), "")
		})
	}
}

func TestAnAcceptedLossGoesOnFromACopyThatIsNotItsLeaders(t *testing.T) {
	w := withoutMajority(t, []int{10, 20})
	for _, position := range []int{5, 6, 7} {
		w.Join(position)
	}
	w.Rest()
	w.At(50).Losses(true).Ends(nil)
	w.At(60).Reads(sw.Key, "v")
	w.Holders(5*time.Second, 5, 6, 7)
}

func TestAnAcceptedLossGoesOnFromNoCopyAndHoldersThatReturnHandOverTheirs(t *testing.T) {
	for _, returning := range []int{10, 30} {
		for _, isWanted := range []bool{true, false} {
			t.Run(fmt.Sprint(returning, " is a holder again: ", isWanted), func(t *testing.T) {
				w := sw.NewRing(t, 6)
				client := w.At(50)
				rewritten, deleted := sw.KeyAt(1), sw.KeyAt(2)
				client.PutAll([]string{sw.Key, rewritten, deleted}, "old")
				w.Crash(10, 20, 30)
				w.Rest()
				client.Get(sw.Key).Ends(rpc.NoQuorum)
				client.Losses(true).Ends(nil)
				client.Reads(sw.Key, sw.Absent)
				client.Put(rewritten, "new")
				client.Remove(deleted)
				for position := 5; position <= 7 && !isWanted; position++ {
					w.Join(position)
				}

				w.Join(returning)
				w.Rest()
				client.Reads(sw.Key, "old")
				client.Reads(rewritten, "new")
				client.Reads(deleted, sw.Absent)
				w.Becomes(10*time.Second, w.CheckCopies)
			})
		}
	}
}

func TestAHolderThatReturnsAfterALossKeepsItsRecordsUntilAMajorityHasThem(t *testing.T) {
	w := withoutMajority(t, []int{10, 20, 30})
	w.At(50).Losses(true).Ends(nil)
	for position := 5; position <= 7; position++ {
		w.Join(position)
	}
	w.Holders(10*time.Second, 5, 6, 7)
	w.At(6).Refuse(shared.OpPull, rpc.Busy)
	w.At(7).Refuse(shared.OpPull, rpc.Busy)
	returned := w.Join(30)
	w.Rest()
	returned.Has(sw.Key, "v")
	leave := returned.TryLeave()
	leave.Lasts(3 * time.Second)
	w.At(6).Serve(shared.OpPull)
	leave.Ends(nil)
	w.At(6).Has(sw.Key, "v")
}

func TestBothSidesOfAPartitionMayAcceptALossAndLaterMerge(t *testing.T) {
	keys := sw.SpreadKeys(48)
	ofLeft, ofRight, ofBoth := everyThird(keys, 0), everyThird(keys, 1), everyThird(keys, 2)
	sides := [][]int{{10, 50, 90}, {10, 90, 170}, {10}}
	for _, left := range long.Pick(sides[:1], sides) {
		t.Run(fmt.Sprint(left), func(t *testing.T) {
			w := sixApart(t)
			w.At(10).PutAll(keys, "before")
			w.CutOff(left...)
			w.Run(30 * time.Second)
			w.At(10).Losses(true).Ends(nil)
			w.At(210).Losses(true).Ends(nil)
			w.At(10).PutAll(slices.Concat(ofLeft, ofBoth), "left")
			w.At(210).PutAll(slices.Concat(ofRight, ofBoth), "right")
			w.Cut = nil
			w.Rest()
			w.Becomes(15*time.Second, w.CheckCopies)
			for _, n := range w.Nodes {
				n.ReadsAll(ofLeft, "left")
				n.ReadsAll(ofRight, "right")
				n.ReadsAll(ofBoth, "right")
			}
			w.AwaitCatchingUp()
		})
	}
}

func everyThird(keys []string, first int) (some []string) {
	for i := first; i < len(keys); i += 3 {
		some = append(some, keys[i])
	}
	return some
}

func TestWaitForCopiesAcceptsALossAfterItsTimeAndNoSooner(t *testing.T) {
	const wait = time.Minute
	w := sw.NewRing(t, 6, sw.WaitForCopies(wait))
	w.At(10).Put(sw.Key, "v")
	w.At(20).Crash()
	w.At(30).Crash()
	w.Run(wait)
	sw.Equal(t, "a loss was accepted", anyAcceptedALoss(w), false)
	w.Holders(15*time.Second, 10, 40, 50)
	sw.Equal(t, "the leader has reported it", w.At(10).Reported(store.AcceptedLoss), true)
	w.At(50).Reads(sw.Key, "v")
}

func TestTheWaitForCopiesBeginsAnewOnceAMajorityHasBeenBack(t *testing.T) {
	const wait = time.Minute
	w := sw.NewRing(t, 3, sw.WaitForCopies(wait))
	for range 3 {
		w.Crash(20, 30)
		w.Run(wait / 2)
		w.Join(20)
		w.Join(30)
		w.Rest()
	}
	sw.Equal(t, "a loss was accepted", anyAcceptedALoss(w), false)
}

func TestTheWaitForCopiesGoesOnWhenTheLeadersRangeGrows(t *testing.T) {
	const wait = 40 * time.Second
	w := sw.NewRing(t, 6, sw.Copies(1), sw.WaitForCopies(wait))
	w.Crash(40)
	w.Run(wait / 2)
	w.Crash(30)
	w.Run(wait / 2)
	w.HoldersOf(sw.KeyAt(40), 5*time.Second, 50)
	sw.Equal(t, "the part that it has gained has a majority", w.At(50).Holding(sw.KeyAt(30)).Ends(nil).Majority, false)
}

func TestAMajorityOfWipedOrFailedDisksIsWaitedFor(t *testing.T) {
	faults := map[string]func(n *sw.Node){
		"wiped":  func(n *sw.Node) { n.RestartEmpty(n.World.At(10)) },
		"failed": func(n *sw.Node) { n.DiskFault = sim.FailedDisk },
		"silent": func(n *sw.Node) {
			n.Diskless = true
			n.RestartEmpty(n.World.At(10))
		},
	}
	for state, fault := range faults {
		t.Run(state, func(t *testing.T) {
			w := sw.NewRing(t, 4)
			w.At(20).Plant(sw.Record(1, "acknowledged"))
			w.At(30).Plant(sw.Record(1, "acknowledged"))
			fault(w.At(20))
			fault(w.At(30))
			w.Run(30 * time.Second)
			w.At(40).Get(sw.Key).WaitsFor(20, 30)
			sw.Equal(t, "the state of a holder", w.At(40).Holding(sw.Key).Ends(nil).Holders[1].State, state)
			w.At(40).Losses(true).Ends(nil)
			w.At(40).Reads(sw.Key, sw.Absent)
		})
	}
}

func TestALossIsAcceptedAgainIfASourceDiesBeforeItIsGathered(t *testing.T) {
	w := withoutMajority(t, []int{10, 20})
	w.Join(5)
	w.At(30).Refuse(antientropy.OpCompare, rpc.Busy)
	w.At(50).Losses(true).Ends(nil)
	w.Crash(30)
	w.Rest()
	w.At(50).Get(sw.Key).WaitsFor(30)
	w.At(50).Losses(true).Ends(nil)
	w.At(50).Reads(sw.Key, sw.Absent)
}

func TestALeaderAcceptsNoLossOfAnothersRange(t *testing.T) {
	w := withoutMajority(t, []int{20, 30})
	w.At(50).Call(w.At(60), shared.OpLosses, sw.Between(50, 10), true).Ends(rpc.NotOwner)
	w.At(50).Call(w.At(10), shared.OpLosses, sw.Between(60, 10)).Ends(rpc.Malformed)
	sw.Equal(t, "a loss was accepted", anyAcceptedALoss(w), false)
}

func TestAnAcceptedLossGoesOnThoughNoNodeHasRoomForAllTheCopiesThatAreLeft(t *testing.T) {
	const quota = 1 << 10
	value := strings.Repeat("v", quota/2)
	w := sw.NewRing(t, 5, sw.Copies(5), sw.Quota(quota))
	w.Crash(30, 40, 50)
	keys := sw.KeysIn(sw.Between(5, 10), 2)
	w.At(10).Plant(sw.RecordOf(keys[0], 1, value))
	w.At(20).Plant(sw.RecordOf(keys[1], 1, value))
	w.Rest()
	w.At(10).Losses(true).Ends(nil)
	w.At(10).ReadsAll(keys, value)
}
