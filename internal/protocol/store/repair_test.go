package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

func TestARepairOfEqualCopiesOnlyComparesThem(t *testing.T) {
	w := newRing(t, 4)
	w.at(10).put(key, "v")
	w.Run(80 * time.Second) // until between two periodic repairs of every leader
	writes := w.at(10).stateWrites
	equal(w, "compares", w.count(opCompare, w.repair), 2)
	equal(w, "surveys", w.count(opSurvey, w.repair), 3)
	equal(w, "installs", w.count(opInstall, w.repair), 0)
	equal(w, "wakes, with the one that asks for it", w.count(opWake, w.repair), 1)
	for _, op := range []rpc.Op{opSurvey, opReplicate, opWake, opInstall, opHandOver} {
		equal(w, store.OpNames[op]+" calls at rest", w.countFor(70*time.Second, op), 0)
	}
	equal(w, "compares at rest", w.countFor(54*time.Second, opCompare) <= 8, true)
	equal(w, "locates at rest", w.countFor(54*time.Second, opLocate) <= 16, true)
	equal(w, "writes to the disk", w.at(10).stateWrites-writes, 0)
	equal(w, "events", len(w.at(10).events), 0)
}

func TestARepairNoticesAHolderThatHasLeftItsView(t *testing.T) {
	w := newRing(t, 3)
	w.leaveViews(between(30, 10), 30)
	w.holders(70*time.Second, 10, 20, 30)
}

func TestARepairSpreadsWhatAnyOneCopyHas(t *testing.T) {
	w := newRing(t, 3)
	for i, n := range w.nodes {
		n.plant(record(uint64(i+1), "v"))
		w.repair()
		w.becomes(0, w.CheckCopies)
	}
}

func TestARepairThatFailsIsTriedAgainAndReportedIfItWillNotPass(t *testing.T) {
	for name, c := range map[string]struct {
		fault    func(owner, replica *node)
		reported bool
	}{
		"the replica is busy":      {func(_, replica *node) { replica.refuse(opReplicate, rpc.Busy) }, false},
		"the replica cannot pull":  {func(owner, _ *node) { owner.refuse(opList, rpc.Busy) }, false},
		"the replica is full":      {func(_, replica *node) { replica.refuse(opReplicate, rpc.Full) }, true},
		"the replica's disk fails": {func(_, replica *node) { replica.refuse(opReplicate, rpc.DiskFailed) }, true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 2)
			owner, replica := w.at(10), w.at(20)
			owner.plant(record(1, "v"))
			c.fault(owner, replica)
			w.repair()
			equal(w, "backlog", owner.backlog(), 1)
			equal(w, "reported", owner.reported(store.RepairFailed), c.reported)
			w.serve(opReplicate)
			w.serve(opList)
			w.becomes(2*time.Second, w.CheckCopies)
		})
	}
}

func TestANodeThatRestartsEmptyAndUnnoticedIsRefilledAtOnce(t *testing.T) {
	w := newRing(t, 4)
	for position := 10; position <= 40; position += 10 {
		w.at(10).put(keyAt(position), "v")
	}
	w.at(30).Crash()
	w.at(30).Disk = new(table.Memory)
	w.join(30)
	w.becomes(5*time.Second, w.CheckCopies)
}

func TestANodeRunsABoundedNumberOfPullsForOthers(t *testing.T) {
	w := newRing(t, 2)
	compare := w.at(10).delay(opCompare)
	replicate := func() *outcome[rpc.Result] { return w.at(10).call(w.at(20), opReplicate, between(20, 10)) }
	for range 32 {
		replicate()
	}
	replicate().ends(rpc.Busy)
	compare.release()
	w.Run(moment)
	replicate().ends(nil)
}

func TestAReplicaOfAnEmptyRangeIsAWitnessOfIt(t *testing.T) {
	w := newRing(t, 4)
	w.join(25)
	w.rest()
	w.crash(10, 20)
	w.at(25).reads(key, absent)
}

func TestTheStoreSkipsRingOnlyPeers(t *testing.T) {
	// The first node founds the ring. An r speaks only the ring's protocol.
	for _, layout := range []string{"srrsrs", "rsrsrs"} {
		t.Run(layout, func(t *testing.T) {
			w := newWorld(t)
			for i, kind := range layout {
				n := w.at(10 * (i + 1))
				n.RingOnly = kind == 'r'
				n.start(w.nodes[:min(i, 1)]...)
			}
			w.rest()
			for position := 10; position <= 60; position += 10 {
				w.at(40).reads(keyAt(position), absent)
				equal(w, "copies", w.at(40).put(keyAt(position), fmt.Sprint(position)), 3)
				w.at(60).reads(keyAt(position), fmt.Sprint(position))
			}
			w.becomes(5*time.Second, w.CheckCopies)
		})
	}
}

func TestANodeTakesOverFromAnOwnerBehindARingOnlyPeer(t *testing.T) {
	w := newRing(t, 3)
	w.at(15).RingOnly = true
	w.join(15)
	w.rest()
	w.at(30).put(key, "v")
	w.crash(10)
	w.at(30).reads(key, "v")
}

func TestAHolderIsFoundBeyondAListFullOfRingOnlyPeers(t *testing.T) {
	w := newRing(t, 2, successors(2))
	for _, position := range []int{13, 16} {
		w.at(position).RingOnly = true
		w.join(position)
	}
	w.rest()
	equal(w, "copies", w.at(10).put(key, "v"), 2)
}

func TestAWakeGoesBackAsFarAsItSays(t *testing.T) {
	w := newRing(t, 6)
	for more, wakes := range map[int]int{0: 1, 1: 2, 100: 4} {
		equal(w, "wakes", w.count(opWake, func() {
			w.at(10).ask(opWake, more)
			w.Run(moment)
		}), wakes)
	}
}

func TestANodeThatCannotReadItsStateServesNothingUntilItCan(t *testing.T) {
	w := newRing(t, 2)
	n := w.at(20)
	n.put(key, "v")
	w.crash(20)
	n.unreadable, n.stateWrites = stateKey, 0
	w.join(20)
	w.rest()
	n.ask(opHead, key, 1).ends(rpc.DiskFailed)
	equal(w, "writes over the state", n.stateWrites, 0)
	w.at(10).reads(keyAt(20), absent)
	n.unreadable = ""
	w.holders(3*time.Minute, 10, 20)
}

func TestAStateThatFailedToSaveIsSavedLater(t *testing.T) {
	w := newRing(t, 2)
	n := w.at(20)
	n.stateFails = true
	w.leaveViews(between(20, 10), 20)
	w.refuse(opInstall, rpc.Busy)
	w.Run(moment)
	n.stateFails, n.stateWrites = false, 0
	w.Run(70 * time.Second)
	equal(w, "the state is saved", n.stateWrites > 0, true)
}

func TestANodeThatHasYetToReadItsStateIsBusyAndOffersNothing(t *testing.T) {
	w, stray := withStray(t)
	stray.stateBusy = true
	stray.restart(w.at(10))
	equal(w, "handovers", w.countFor(5*time.Second, opHandOver), 0)
	stray.ask(opSurvey, between(40, 10), 0).ends(rpc.Busy)
	stray.ask(opLocate, idAt(40), false).ends(rpc.Busy)
}

func TestANodeThatCannotReadItsStateHasNoBacklog(t *testing.T) {
	w := newRing(t, 4)
	n := w.at(20)
	n.unreadable = stateKey
	n.restart(w.at(10))
	w.rest()
	equal(w, "backlog", n.backlog(), 0)
}

func TestAPullBelievesOnlyANoteThatReadsAndOnlyAWitnessOnPurges(t *testing.T) {
	whole := noteOf(arcs.Whole(), 7)
	for name, c := range map[string]struct {
		note    []byte
		witness bool
		purged  uint64
	}{
		"a witness's": {whole, true, 7},
		"cut short":   {whole[:len(whole)-1], false, 0},
		"no claim":    {noteOf(nil, 7), false, 0},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 2, oneCopy)
			w.at(10).compareAsEmpty(c.note)
			w.at(10).call(w.at(20), opReplicate, between(20, 10)).ends(nil)
			witness, purged := w.at(20).note(between(20, 10))
			equal(w, "it is a witness", witness, c.witness)
			equal(w, "the last purge", purged, c.purged)
		})
	}
}

func TestANodeWithNoRoomForAPullSaysSo(t *testing.T) {
	w := newRing(t, 1, withSmallQuota)
	w.Config.Store.Quota *= 4
	small, other := w.at(10), w.join(20)
	w.rest()
	other.plant(record(1, string(make([]byte, 2*smallQuota))))
	w.repair()
	equal(w, "the leader has reported it", small.reported(store.RepairFailed), true)
	other.call(small, opReplicate, between(20, 10)).ends(rpc.Full)
}

func TestARoundLeavesTheBacklogIfAnotherIsDue(t *testing.T) {
	w := newRing(t, 3)
	compare := w.at(20).delay(opCompare)
	w.repair()
	w.at(20).delay(opSurvey)
	w.repair()
	compare.release()
	w.Run(moment)
	equal(w, "backlog", w.at(10).backlog(), 1)
}

func TestARepairReplacesAViewThatLacksItsLeader(t *testing.T) {
	w := newRing(t, 4)
	w.installAt([]int{10, 20, 30}, w.addrs(40, 20, 30), [2]int{0b111, 2})
	w.holders(70*time.Second, 10, 20, 30)
}

func TestACallerFindsTheHoldersOfAFarKeyWhoseOwnerIsRingOnly(t *testing.T) {
	w := newRing(t, 12, successors(4))
	w.at(10).put(key, "v")
	w.at(5).RingOnly = true
	w.join(5)
	w.join(65)
	w.rest()
	w.at(65).reads(key, "v")
}

func TestKeysGoOnWithoutHoldersThatHaveComeBackRingOnly(t *testing.T) {
	w := newRing(t, 3)
	for _, n := range w.nodes[1:] {
		n.RingOnly = true
		n.restart(w.at(10))
	}
	w.Run(10 * time.Second)
	equal(w, "copies", w.at(10).put(key, "v"), 1)
}

func TestASingleCopyIsNotReportedToShareAHost(t *testing.T) {
	w := newRing(t, 2, oneCopy)
	equal(w, "reported", w.at(10).reported(store.SharedHost), false)
}
