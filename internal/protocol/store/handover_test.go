package store_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// withStray returns a ring in which only the node at 40, no replica, has the key.
func withStray(t *testing.T) (w *world, stray *node) {
	w = newRing(t, 4)
	w.at(40).plant(record(1, "v"))
	return w, w.at(40)
}

func (n *node) shed() {
	n.ask(opShed).ends(nil)
	n.w.Run(moment)
}

func TestRecordsAreFreedOnlyOnceTheOwnerAndItsReplicasHaveThem(t *testing.T) {
	for name, fault := range map[string]func(*world){
		"the owner is not found":        func(w *world) { w.at(10).refuse(opLocate, rpc.DiskFailed) },
		"the owner's answer is short":   func(w *world) { w.at(10).answer(opLocate, between(40, 10)) },
		"the owner names another range": func(w *world) { w.at(10).answer(opLocate, between(5, 10), false, "") },
		"the owner refuses":             func(w *world) { w.at(10).refuse(opHandOver, rpc.Busy) },
		"the owner cannot pull":         func(w *world) { w.at(40).refuse(opFetch, rpc.Busy) },
		"a replica cannot pull":         func(w *world) { w.at(30).refuse(opReplicate, rpc.Busy) },
		"the disk cannot be read":       func(w *world) { w.at(40).diskErr = errDisk },
		"the owner claims the sender's own range": func(w *world) {
			w.at(10).answer(opLocate, between(35, 10), false, "")
			w.at(10).answer(opHandOver)
		},
	} {
		t.Run(name, func(t *testing.T) {
			w, stray := withStray(t)
			fault(w)
			equal(w, "it asks without pause", w.count(opLocate, stray.shed) > 10, false)
			stray.has(key, "v")
			for _, n := range w.nodes {
				clear(n.standIns)
				n.diskErr = nil
			}
			w.becomes(5*time.Second, w.CheckCopies)
			w.at(30).has(key, "v")
		})
	}
}

func TestRecordsThatChangedSinceTheirHandoverAreNotFreed(t *testing.T) {
	w, stray := withStray(t)
	replicate := w.at(30).delay(opReplicate)
	stray.shed()
	replicate.await() // so the owner has pulled
	stray.plant(record(2, "newer"))
	replicate.release()
	w.Run(moment)
	stray.has(key, "newer")
	w.becomes(3*time.Second, w.CheckCopies)
	w.at(10).has(key, "newer")
}

func TestANodeFreesNoRecordsOfAViewThatItHasJoinedMeanwhile(t *testing.T) {
	w, stray := withStray(t)
	for i := range 40 * table.Chunk {
		stray.plant(recordOf(fmt.Sprint(i), 1, ""))
	}
	w.at(10).answer(opHandOver)
	stray.ask(opShed)
	before := stray.stats().Keys
	for stray.stats().Keys == before {
		equal(w, "it frees in time", w.Now() < time.Minute, true)
	}
	stray.ask(opSurvey, between(-10, 10), 1)
	stray.install(1, 100, true).ends(nil)
	before = stray.stats().Keys
	w.Run(moment)
	equal(w, "records", stray.stats().Keys, before)
}

func TestANodeKeepsAClaimThatItGainedDuringAHandover(t *testing.T) {
	w, stray := withStray(t)
	handOver := w.at(10).delay(opHandOver)
	stray.shed()
	w.at(20).call(stray, opReplicate, between(40, 10)).ends(nil)
	w.at(10).Do(func() { handOver.waiting[0].Reply(nil, rpc.Payload{}) })
	w.Run(moment)
	stray.has(key, "v")
}

func TestAnOwnerTakesOnlyItsOwnRangeAndOnlyFromOthersThanItsReplicas(t *testing.T) {
	w, stray := withStray(t)
	stray.call(w.at(10), opHandOver, between(30, 10)).ends(rpc.NotOwner)
	w.at(20).call(w.at(10), opHandOver, between(40, 10)).ends(rpc.NotOwner)
	stray.call(w.at(10), opHandOver, between(40, 10)).ends(nil)
}

func TestAHandoverFailsIfTheReplicasChangeMeanwhile(t *testing.T) {
	w, stray := withStray(t)
	compare := stray.delay(opCompare)
	handOver := stray.call(w.at(10), opHandOver, between(40, 10))
	w.crash(30) // which makes the sender a replica
	w.Run(moment)
	compare.release()
	handOver.ends(rpc.NotOwner)
}

func TestAnOwnerKeepsABoundedNumberOfHandoversWaiting(t *testing.T) {
	w, stray := withStray(t)
	w.at(20).delay(opCompare)
	w.repair()
	for range 32 {
		stray.call(w.at(10), opHandOver, between(40, 10))
	}
	w.Run(moment)
	stray.call(w.at(10), opHandOver, between(40, 10)).ends(rpc.Busy)
}

func TestCopiesMoveAtOnceWhenANodeJoins(t *testing.T) {
	for _, position := range []int{5, 15, 25} {
		w := newRing(t, 4)
		for owner := 10; owner <= 40; owner += 10 {
			w.at(10).put(keyAt(owner), "v")
		}
		w.at(10).put(key, "v")
		w.join(position)
		w.becomes(3*time.Second, w.CheckCopies)
	}
}

func TestCopiesAreInOrderSoonAfterANodeReturnsUnderWrites(t *testing.T) {
	for victim := 10; victim <= 50; victim += 10 {
		for _, pause := range []time.Duration{time.Second, 3 * time.Second, 5 * time.Second, 8 * time.Second} {
			w := newRing(t, 5)
			w.at(victim).Pause(pause)
			w.servesPromptly(pause+3*time.Second, victim)
			w.becomes(5*time.Second, w.CheckCopies)
		}
	}
}

func TestAHandoverFreesMoreRecordsThanOnePieceOfWorkTakes(t *testing.T) {
	w, stray := withStray(t)
	for i := range 2 * table.Chunk {
		stray.plant(recordOf(fmt.Sprint(i), 1, ""))
	}
	w.at(10).answer(opHandOver)
	stray.shed()
	equal(w, "records left", len(stray.Records()) < table.Chunk/2, true)
	stray.has(key, absent)
}

func TestALeavingNodeTakesNothingNewAndEndsEmpty(t *testing.T) {
	w := newRing(t, 4)
	leaver := w.at(20)
	leaver.put(key, "v")
	handOver := w.at(10).delay(opHandOver)
	leave := leaver.leave()
	handOver.await()
	w.at(10).plant(recordOf(keyAt(9), 1, "to pull"))
	w.at(10).call(leaver, opReplicate, between(40, 10)).ends(rpc.NotMember)
	leave.lasts(w.Config.Timeouts.Leave + moment)
	leaver.has(keyAt(9), absent)
	leaver.has(keyAt(8), absent)
	handOver.release()
	leave.ends(nil)
	equal(w, "records left", len(leaver.Records()), 0)
	w.at(40).has(key, "v")
}

func TestALeavingNodeWaitsUntilTheOwnerNoLongerCountsOnIt(t *testing.T) {
	w := newRing(t, 2)
	w.at(20).put(key, "v")
	w.at(10).answer(opLocate, between(0, 0), true, "")
	leave := w.at(20).leave()
	leave.lasts(2 * time.Second)
	w.serve(opLocate)
	leave.ends(nil)
	w.at(20).has(key, absent)
}

func TestALeaveThatCannotHandOverSaysWhyAndWaitsOnlyIfThatMayHelp(t *testing.T) {
	const handover = 8 * time.Second
	for name, c := range map[string]struct {
		empty   bool
		refusal rpc.Status
		diskErr error
		want    error
		says    string
		waits   bool
	}{
		"the owner is busy":  {refusal: rpc.Busy, want: rpc.Busy, says: "1 keys", waits: true},
		"the owner is full":  {refusal: rpc.Full, want: rpc.Full, says: "1 keys"},
		"there are no keys":  {empty: true, refusal: rpc.Busy},
		"the disk is broken": {diskErr: errDisk, want: errDisk, says: "cannot be counted"},
		"the disk is busy":   {diskErr: table.ErrBusy, want: table.ErrBusy, says: "cannot be counted", waits: true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 2, func(c *config.Config) { c.Store.Handover = handover })
			leaver := w.at(20)
			if !c.empty {
				leaver.put(key, "v")
			}
			w.refuse(opHandOver, c.refusal)
			leaver.diskErr = c.diskErr
			start, leave := w.Now(), leaver.leave()
			leave.ends(c.want)
			equal(w, "waited for store.handover", w.Now()-start >= handover, c.waits)
			if !strings.Contains(fmt.Sprint(leave.err), c.says) {
				t.Errorf("%q does not say %q", leave.err, c.says)
			}
		})
	}
}

func TestTheLastNodeLeavesAtOnceWithItsRecords(t *testing.T) {
	w := newRing(t, 1)
	w.at(10).put(key, "v")
	w.at(10).leave().ends(store.ErrNobodyLeft)
	w.at(10).has(key, "v")
}

func TestAReplicaOffersNoRecordsThatAreItsToKeep(t *testing.T) {
	w := newRing(t, 3)
	w.at(20).put(key, "v")
	equal(w, "handovers", w.count(opHandOver, w.at(20).shed), 0)
	equal(w, "questions about its own range", w.at(20).served[opLocate], 0)
}

func TestAnOwnerTellsOnlyTheReplicaThatAJoinHasReplaced(t *testing.T) {
	w := newRing(t, 5, func(c *config.Config) { c.Store.Copies = 4 })
	w.at(10).put(key, "v")
	clear(w.at(20).served)
	w.join(25)
	w.becomes(3*time.Second, w.CheckCopies)
	equal(w, "sheds asked of a replica that stays", w.at(20).served[opShed], 0)
}

func TestANodeWhoseRangeShrinksShedsUntold(t *testing.T) {
	w := newRing(t, 3)
	w.at(10).put(key, "v")
	w.refuse(opShed, rpc.Busy)
	w.at(30).refuse(opInstall, rpc.Busy) // as a joint view has it shed too
	w.join(25)
	w.becomes(3*time.Second, w.CheckCopies)
}

func TestALeavingNodeWithNoRecordsPassesOnThatThereAreNone(t *testing.T) {
	w := newRing(t, 3, oneCopy)
	w.at(20).leave().ends(nil)
	w.crash(20)
	w.at(30).reads(keyAt(20), absent)
}

func TestAFounderKeepsNoClaimToTheEmptyRangesOfOthers(t *testing.T) {
	w := newRing(t, 3, oneCopy)
	w.crash(20)
	w.rest()
	w.at(30).get(keyAt(20)).ends(rpc.NoQuorum)
}

func TestANodeThatIsLeftInAJointViewShedsUntold(t *testing.T) {
	w := newRing(t, 5)
	w.at(10).put(key, "v")
	w.refuse(opShed, rpc.Busy)
	compare := w.at(20).delay(opCompare)
	w.join(5)
	w.Run(2 * time.Second)
	equal(w, "joint", w.at(30).view().joint, true)
	compare.release()
	w.becomes(10*time.Second, w.CheckCopies) // long before store.repair
}

func TestANodeOffersNoRecordsThatItCouldNotSummarize(t *testing.T) {
	w, stray := withStray(t)
	locate := w.at(10).delay(opLocate)
	stray.shed()
	stray.diskErr = table.ErrBusy
	equal(w, "handovers", w.count(opHandOver, func() {
		locate.release()
		w.Run(moment)
	}), 0)
}

func TestAHandoverOfNothingNewFailsIfItsSenderHasBecomeAReplica(t *testing.T) {
	w := newRing(t, 4)
	sender := w.at(40)
	compare := sender.delay(opCompare)
	handOver := sender.call(w.at(10), opHandOver, between(40, 10))
	compare.await()
	sender.serve(opCompare)
	w.crash(30)
	w.holders(10*time.Second, 10, 20, 40)
	compare.release()
	handOver.ends(rpc.NotOwner)
}

func TestALeaderWithoutAViewLetsNoHolderGo(t *testing.T) {
	w := newRing(t, 3)
	w.leaveViews(between(30, 10), 10)
	w.Run(moment)
	w.at(20).call(w.at(10), opHandOver, between(30, 10)).ends(rpc.NotOwner)
}

func TestAHandoverOfOnlyAClaimEndsOnceTheReplicasHaveIt(t *testing.T) {
	w := newRing(t, 7)
	w.crash(10, 20, 30)
	w.holders(15*time.Second, 40, 50, 60)
	sender := w.at(70)
	sender.compareAsEmpty(noteOf(arcs.Whole(), 0))
	sender.call(w.at(40), opHandOver, between(70, 40)).ends(nil)
	witness, _ := w.at(50).note(between(70, 40))
	equal(w, "a replica is a witness", witness, true)
}

func TestALeavingNodeServesTheViewsThatItIsStillIn(t *testing.T) {
	w := newRing(t, 4)
	leaver := w.at(20)
	leaver.put(key, "v")
	id := leaver.view().id
	w.refuse(opInstall, rpc.Busy)
	leaver.leave().lasts(moment)
	w.at(10).call(leaver, opHead, key, id, 0).ends(nil)
}

func TestALeaveOutlastsOneOwnersRefusalThoughTheOthersAgree(t *testing.T) {
	w := newRing(t, 5)
	w.at(10).put(key, "v")
	w.at(10).refuse(opHandOver, rpc.Busy)
	last := w.at(40).delay(opHandOver)
	leave := w.at(30).leave()
	leave.lasts(2 * time.Second)
	last.release()
	leave.lasts(2 * time.Second)
	w.serve(opHandOver)
	leave.ends(nil)
	w.at(30).has(key, absent)
}
