package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

const shortWait = 10 * time.Second

func waitBriefly(c *config.Config) { c.Store.WaitForCopies = shortWait }

func oneCopy(c *config.Config) { c.Store.Copies, c.Store.WriteQuorum, c.Store.ReadQuorum = 1, 1, 1 }

// repair has the node at 10 repair its range.
func (w *world) repair() {
	w.at(20).call(w.at(10), opWake, 0)
	w.Run(moment)
}

func TestARepairOfEqualCopiesOnlyComparesThem(t *testing.T) {
	w := newRing(t, 4, waitBriefly)
	owner := w.at(10)
	owner.put(key, "v")
	w.Run(shortWait)
	writes := owner.stateWrites
	equal(w, "compares", w.count(opCompare, w.repair), 2)
	equal(w, "replicates", w.count(opReplicate, w.repair), 0)
	equal(w, "wakes, with the one that asks for it", w.count(opWake, w.repair), 1)
	equal(w, "writes to the disk", owner.stateWrites-writes, 0)
	equal(w, "compares at rest", w.countFor(3*time.Second, opCompare), 0)
	equal(w, "walks at rest", w.countFor(3*time.Second, opLocate), 0)
	equal(w, "events", len(owner.events), 0)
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
		"the replica is full":      {func(_, replica *node) { replica.diskFull = true }, true},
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
			replica.diskFull = false
			w.becomes(2*time.Second, w.CheckCopies)
		})
	}
}

func TestARepairThatARingChangeOvertakesSettlesNothing(t *testing.T) {
	w := newRing(t, 2)
	owner := w.at(10)
	compare := w.at(20).delay(opCompare)
	w.repair()
	w.at(15).refuse(opCompare, rpc.Busy)
	w.join(15)
	compare.release()
	w.Run(moment)
	equal(w, "heads asked", w.count(opHead, func() { owner.reads(key, absent) }), 2)
}

func TestALateReplicaDoesNotShortenTheBacklogOfALaterRing(t *testing.T) {
	w := newRing(t, 2)
	w.at(10).plant(record(1, "v"))
	replicate := w.at(20).delay(opReplicate)
	w.repair()
	w.at(15).refuse(opCompare, rpc.Busy)
	w.join(15)
	w.Run(moment)
	replicate.release()
	w.Run(moment)
	equal(w, "backlog", w.at(10).backlog(), 3)
}

func TestANewOwnerGathersWhatOnlyAFormerReplicaHas(t *testing.T) {
	w := newRing(t, 4)
	w.at(40).plant(record(1, "v"))
	w.join(15)
	w.becomes(3*time.Second, w.CheckCopies)
	w.at(15).has(key, "v")
}

func TestAWakeGoesBackOnlyFromAReplicaAndAsFarAsItSays(t *testing.T) {
	w := newRing(t, 4)
	for _, c := range []struct{ from, more, wakes, compares int }{{20, 0, 1, 2}, {20, 1, 2, 4}, {40, 1, 1, 0}} {
		wake := func() {
			w.at(c.from).call(w.at(10), opWake, c.more).ends(nil)
			w.Run(moment)
		}
		equal(w, "wakes", w.count(opWake, wake), c.wakes)
		equal(w, "compares", w.count(opCompare, wake), c.compares)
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

func TestKeysWithNoCopyInReachAreAnErrorUntilTheWaitIsOver(t *testing.T) {
	w := newRing(t, 5, waitBriefly)
	heir := w.at(40)
	heir.put(key, "v")
	w.Run(shortWait)
	w.crash(10, 20, 30)
	w.Run(shortWait / 2)
	heir.askGet().ends(rpc.NoQuorum)
	w.until("the wait is over", func() bool { return heir.reported(store.GaveUpWaiting) })
	heir.reads(key, absent)
	w.join(20)
	heir.reads(key, "v")
}

func TestAReplicaOfAnEmptyRangeIsAWitnessOfIt(t *testing.T) {
	w := newRing(t, 4)
	w.join(25)
	w.rest()
	w.crash(10, 20)
	w.at(25).reads(key, absent)
}

func TestOnlyANewNodeFoundsAStore(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*node)
		want   error
	}{
		"a disk that held a part": {func(*node) {}, rpc.NoQuorum},
		"a damaged state":         {func(n *node) { n.Disk.Set([]byte(stateKey), []byte("rot")) }, rpc.NoQuorum},
		"a new disk":              {func(n *node) { n.Disk = new(table.Memory) }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 2, oneCopy)
			n := w.at(20)
			w.at(10).Crash()
			n.Crash()
			c.change(n)
			n.start()
			w.Run(moment)
			n.askGet().ends(c.want)
		})
	}
}

func TestANodeThatCannotReadItsStateServesNothing(t *testing.T) {
	w := newRing(t, 2)
	n := w.at(20)
	n.put(key, "v")
	w.crash(20)
	n.unreadable, n.stateWrites = stateKey, 0
	w.join(20)
	w.rest()
	n.ask(opHead, key).ends(rpc.DiskFailed)
	n.ask(opWake, 0).ends(nil)
	equal(w, "reported", n.reported(store.RepairFailed), true)
	equal(w, "writes over the state", n.stateWrites, 0)
}

func TestAStateThatFailedToSaveIsSavedLater(t *testing.T) {
	w := newRing(t, 2)
	n := w.at(30)
	n.stateFails = true
	w.join(30)
	w.rest()
	n.stateFails, n.stateWrites = false, 0
	w.at(10).call(n, opWake, 0)
	w.Run(moment)
	equal(w, "writes of the state", n.stateWrites, 1)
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

func TestAListFullOfRingOnlyPeersStillTakesWrites(t *testing.T) {
	w := newRing(t, 2, func(c *config.Config) { c.Routing.Successors = 2 })
	for _, position := range []int{13, 16} {
		w.at(position).RingOnly = true
		w.join(position)
	}
	w.rest()
	equal(w, "copies", w.at(10).put(key, "v"), 1)
}

func TestARingOnlyPeerIsNoReasonToFoundAStoreAgain(t *testing.T) {
	w := newRing(t, 4)
	w.at(45).RingOnly = true
	w.join(45)
	w.rest()
	w.crash(10, 20, 30)
	for _, position := range []int{5, 50} {
		w.at(position).refuse(opReplicate, rpc.Busy) // so that it stays new
		w.join(position)
	}
	w.rest()
	w.at(5).askGet().ends(rpc.NoQuorum)
}

func TestNewNodesFoundNoStoreUnlessTheySeeThatNoneCouldExist(t *testing.T) {
	for name, c := range map[string]struct{ successors, ringOnly int }{
		"no peer is ring-only":         {16, 0},
		"some of the ring is not seen": {2, 30},
	} {
		t.Run(name, func(t *testing.T) {
			w := newWorld(t, func(cfg *config.Config) { cfg.Routing.Successors = c.successors })
			w.at(10).refuse(opCompare, rpc.Busy) // so that the founder passes nothing on
			w.at(10).start()
			for position := 20; position <= 60; position += 10 {
				w.at(position).RingOnly = position == c.ringOnly
				w.join(position)
			}
			w.rest()
			w.crash(10)
			w.rest()
			w.at(20).askGet().ends(rpc.NoQuorum)
		})
	}
}

func TestAnOwnerWithNoCopyKeepsLookingBeyondItsReplicas(t *testing.T) {
	w := newRing(t, 5)
	w.at(40).put(key, "v")
	w.crash(10, 20, 30)
	for position := 5; position <= 7; position++ {
		w.join(position).refuse(opHandOver, rpc.Busy)
	}
	w.rest()
	w.join(30)
	w.at(40).reads(key, "v")
}
