package register_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

func TestARefusalBringsTheNextNodeAndTheNextViewAtOnce(t *testing.T) {
	const fewRoundTrips = 45 * time.Millisecond // which is less than any timeout
	w := newRing(t, 5)
	n := w.At(50)
	n.Put(key, "v")
	w.At(10).Refuse(shared.OpHead, rpc.Busy)
	get := n.Get(key)
	w.Run(fewRoundTrips)
	equal(w, "a read has ended despite a refusal", get.Ended, true)
	w.Serve(shared.OpHead)
	w.Join(15)
	w.Rest()
	get = n.Get(key)
	w.Run(fewRoundTrips)
	equal(w, "a read has ended in the next view", get.Ended, true)
}

func TestACallerWhoseHoldersAreAllSilentFindsTheNewOnes(t *testing.T) {
	w := newRing(t, 5)
	w.At(50).Put(key, "v")
	for position := 5; position <= 7; position++ {
		w.Join(position)
	}
	w.Rest()
	for position := 10; position <= 30; position += 10 {
		w.At(position).Delay(shared.OpHead)
	}
	equal(w, "the value", text(w.At(50).Get(key).Promptly(nil)), "v")
}

func TestACallerRemembersAViewForItsWholeArc(t *testing.T) {
	w := newRing(t, 8)
	w.Join(55)
	w.Rest()
	w.At(55).Reads(key, absent)
	equal(w, "surveys for another key", w.Count(shared.OpSurvey, func() { w.At(55).Reads(keyAt(5), absent) }), 0)
}

func TestSlowHoldersAreAskedOnlyOnce(t *testing.T) {
	w := newRing(t, 4)
	for _, n := range w.Nodes {
		n.Delay(shared.OpHead)
	}
	equal(w, "heads", w.Count(shared.OpHead, func() { w.At(40).Get(key).Lasts(3 * time.Second) }), 3)
}

func TestANodeFindsTheHoldersOfAFarKeyThoughItsOwnerIsDead(t *testing.T) {
	w := newRing(t, 12, storeworld.Successors(4))
	w.At(10).Put(key, "v")
	w.Join(65)
	w.Rest()
	w.At(10).Crash()
	equal(w, "the value", text(w.At(65).Get(key).Promptly(nil)), "v")
}

func TestAJointViewNeedsAQuorumOfTheOldAndOfTheNew(t *testing.T) {
	for _, silent := range [][]int{{5, 6}, {20, 30}} {
		w := moving(t)
		w.At(silent[0]).Delay(shared.OpHead)
		equal(w, "the value", text(w.At(40).Get(key).Promptly(nil)), "v")
		w.At(silent[1]).Delay(shared.OpHead)
		w.At(40).Get(key).Lasts(2 * time.Second)
	}
}

func TestACallerThatKnowsOnlyAnOldViewDoesNotReadItsHolders(t *testing.T) {
	w := newRing(t, 12)
	far := w.At(90)
	far.Put(key, "old")
	for position := 5; position <= 7; position++ {
		w.Join(position)
	}
	w.Holders(time.Minute, 5, 6, 7)
	w.At(5).Put(key, "new")
	for position := 10; position <= 30; position += 10 {
		w.At(position).Plant(record(1, "a leftover"))
	}
	equal(w, "the view that it knows", storeworld.Describe(far.View(key)), "[10 20 30]")
	far.Reads(key, "new")
}

func TestAHolderServesOnlyItsOwnSeatInItsPresentView(t *testing.T) {
	w := newRing(t, 3)
	n := w.At(20)
	former := n.Seat(key)
	w.Join(25)
	w.Holders(time.Minute, 10, 20, 25)
	future := n.Seat(key)
	future.Number.Step++
	for _, seat := range []view.Seat{former, future, w.At(10).Seat(key)} {
		n.Ask(shared.OpHead, seat, key).Promptly(rpc.OtherView)
		n.Ask(shared.OpCopy, seat, record(1, "")).Promptly(rpc.OtherView)
		n.Ask(shared.OpAwait, seat, record(1, "")).Promptly(rpc.OtherView)
		n.Ask(shared.OpHeads, seat, idAt(0)).Promptly(rpc.OtherView)
		n.Send(n, fields(record(1, ""), "v"), shared.OpCopyMany, seat).Promptly(rpc.OtherView)
	}
	n.Has(key, absent)
}

func TestARingWithNoStoreSaysSoAtOnce(t *testing.T) {
	w := storeworld.New(t)
	w.StartRing(3)
	for _, n := range []*node{w.At(20), newClient(w)} {
		n.Get(key).Promptly(rpc.NoStore)
		n.TryPut(key, "v", 0).Promptly(rpc.NoStore)
		scanPage(n, idAt(0), true).Promptly(rpc.NoStore)
		restore(n, manyRecords(100, 1)...).Promptly(rpc.NoStore)
	}
}

func TestManyCallsThatWaitForAMajorityShareTheirSearches(t *testing.T) {
	w := newRing(t, 6)
	caller := w.At(50)
	caller.Put(key, "v")
	w.Crash(20, 30)
	const calls = 500
	for range calls {
		caller.Get(key)
	}
	w.Run(3 * time.Second)
	storeworld.AtMost(t, "surveys in 10 s", w.CountFor(10*time.Second, shared.OpSurvey), 4*calls)

	get := caller.Get(key)
	w.Join(20)
	storeworld.Equal(t, "a get that has waited", storeworld.Text(get.Ends(nil)), "v")
}

func TestARingWithNoStorageNodeSaysSoAtOnce(t *testing.T) {
	w := storeworld.New(t)
	for position := 10; position <= 50; position += 10 {
		w.At(position).Diskless = true
	}
	w.StartRing(5)
	for _, n := range []*node{w.At(20), newClient(w)} {
		n.Get(key).Promptly(rpc.NoHolder)
		n.TryPut(key, "v", 0).Promptly(rpc.NoHolder)
		scanPage(n, idAt(0), true).Promptly(rpc.NoHolder)
		restore(n, manyRecords(100, 1)...).Promptly(rpc.NoHolder)
	}
}

func TestTheFailedDiskOfAFormerSoleHolderFailsNoCall(t *testing.T) {
	w := newRing(t, 4, storeworld.Copies(1))
	caller := w.At(40)
	caller.Put(key, "v")
	w.Join(5)
	w.AwaitCatchingUp()
	w.At(10).FailDisk()
	caller.Reads(key, "v")
}
