package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// These script the first release's part. Package promises runs its real binary.

// mixed returns a ring in which the node at 20 is a holder that knows of no views.
func mixed(t *testing.T) *world {
	w := newRing(t, 4)
	w.at(20).Crash()
	w.at(20).Disk = new(table.Memory)
	w.at(20).speakFirstRelease()
	w.join(20)
	w.rest()
	return w
}

func TestAViewWithALegacyNodeNeedsTheOwnerAndItsSuccessor(t *testing.T) {
	for silent, needed := range map[int]bool{10: true, 20: true, 30: false} {
		w := mixed(t)
		equal(w, "copies", w.at(40).put(key, large), 3)
		w.at(40).reads(key, large)
		w.at(silent).delay(opCopy)
		put := w.at(40).tryPut(key, "v", 0)
		w.Run(moment)
		equal(w, "the write waits", !put.ended, needed)
	}
}

func TestALegacyHolderAnswersWithABareHead(t *testing.T) {
	w := mixed(t)
	w.at(20).standIns[opHead] = func(r *rpc.Request) {
		var head pack.Writer
		(&table.Record{Key: []byte(key)}).WriteHead(&head, 0)
		r.Reply(head.Bytes(), rpc.Payload{})
	}
	equal(w, "copies", w.at(40).put(key, "v"), 3)
}

func TestACallerWithAnOldViewFindsAMixedOne(t *testing.T) {
	w := newRing(t, 5)
	w.at(50).put(key, "v")
	for _, position := range []int{13, 16} {
		w.at(position).speakFirstRelease()
		w.join(position)
	}
	w.rest()
	for _, position := range []int{13, 16} {
		n := w.at(position)
		n.standIns[opSurvey] = func(r *rpc.Request) { // so that their reports come last
			n.Engine.Env.After(&machine.Timer{Do: func() { r.Refuse(rpc.Unsupported) }}, 20*time.Millisecond)
		}
	}
	w.at(50).reads(key, "v")
}

func TestAMixedViewChangesOnlyWithEveryNodeThatMayHaveRecords(t *testing.T) {
	w := mixed(t)
	w.at(40).plant(record(1, "v"))
	w.refuse(opHandOver, rpc.Busy)
	w.join(15)
	w.rest()
	w.at(15).has(key, "v")
}

func TestAFullLeaderStaysIfALegacyNodeWouldHaveToTakeOver(t *testing.T) {
	w := mixed(t)
	w.at(10).DiskFault = sim.FullDisk
	w.Run(10 * time.Second)
	w.at(10).ask(opLocate, idAt(0)).ends(nil)
}

func TestCallsGoToALegacyOwnerAndAWriteThatLostThereIsMadeAgain(t *testing.T) {
	w := newRing(t, 3)
	owner := w.at(5)
	owner.speakFirstRelease()
	w.refuse(opSurvey, rpc.Busy)
	owner.refuse(opSurvey, rpc.Unsupported)
	w.join(5)
	for _, n := range w.nodes[:3] {
		n.ask(opYield, ring.Range{})
	}
	w.Run(moment)
	owner.answer(opGet, record(7, ""))
	equal(w, "the version", w.at(20).get(key).ends(nil).Version.Time, 7)
	w.at(20).ask(opGet, false, record(0, "")).ends(rpc.NotOwner)

	const ahead = 1 << 58
	var versions []uint64
	owner.standIns[opPut] = func(r *rpc.Request) {
		version := table.ReadHead(pack.NewReader(r.Args[1:]), 0).Version
		versions = append(versions, version.Time)
		r.Reply(fields(max(version.Time+1, ahead), 0, 3), rpc.Payload{})
	}
	equal(w, "copies", w.at(20).put(key, "v"), 3)
	equal(w, "versions after the first", fmt.Sprint(versions[1:]), fmt.Sprint([]int{ahead + 1}))

	owner.standIns[opPut] = func(r *rpc.Request) {
		version := table.ReadHead(pack.NewReader(r.Args[1:]), 0).Version
		r.Reply(fields(version.Time, version.Writer, 3), rpc.Payload{})
	}
	equal(w, "puts of a write that wins", w.count(opPut, func() { w.at(20).put(key, "v") }), 1)
	owner.refuse(opPut, rpc.Full)
	equal(w, "puts of a write that fails", w.count(opPut, func() { w.at(20).tryPut(key, "v", 0).ends(rpc.Full) }), 1)
}

func TestALegacyOwnerEndsTheViewsAndFindsEveryWriteAtItsSuccessor(t *testing.T) {
	for name, call := range map[string]struct {
		op   rpc.Op
		args []any
	}{
		"a read": {opHead, []any{key}}, "a write": {opCopy, []any{record(1, "")}}, "a pull": {opCompare, []any{between(-5, 40), false}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 4)
			w.at(20).plant(record(2, "v"))
			w.at(30).plant(record(2, "v"))
			w.at(40).call(w.at(10), opCompare, between(-5, 39), false).ends(nil)
			w.at(40).call(w.at(10), opCompare, between(-5, 40), false, 0).ends(nil)
			w.refuse(opInstall, rpc.Busy)
			fetches := []*delay{w.at(20).delay(opFetch), w.at(30).delay(opFetch)}
			for range 2 {
				w.at(40).call(w.at(10), call.op, call.args...).ends(rpc.Busy)
			}
			fetches[0].release()
			fetches[1].release()
			w.Run(moment)
			w.at(40).call(w.at(10), call.op, call.args...).ends(nil)
			w.at(10).has(key, "v")
			equal(w, "the view at another holder", w.at(30).view().id, 0)
		})
	}
}

func TestACallIsNotLeftToTheOwnerBecauseAnotherHolderIsLegacy(t *testing.T) {
	w := mixed(t)
	caller := w.join(45)
	w.rest()
	surveys := []*delay{w.at(10).delay(opSurvey), w.at(30).delay(opSurvey)}
	equal(w, "gets left to another node", w.count(opGet, func() {
		get := caller.get(key)
		get.lasts(moment)
		surveys[0].release()
		surveys[1].release()
		get.ends(nil)
	}), 0)
}

func TestAFullHolderIsReplacedBesideALegacyOne(t *testing.T) {
	w := mixed(t)
	w.at(30).DiskFault = sim.FullDisk
	w.Run(10 * time.Second)
	equal(w, "the holders", fmt.Sprint(w.at(10).view().positions), "[10 20 40]")
}

func TestAHolderThatIsUpgradedIsBroughtIntoTheView(t *testing.T) {
	w := mixed(t)
	clear(w.at(20).standIns)
	w.repair()
	w.holders(moment, 10, 20, 30)
}

func TestHoldersThatGoBackToTheFirstReleaseGetANewViewAndAreNotLost(t *testing.T) {
	for _, positions := range [][]int{{20}, {20, 30}} {
		w := newRing(t, 3)
		before := w.at(10).view().id
		for _, position := range positions {
			w.at(position).speakFirstRelease()
		}
		w.repair()
		equal(w, "the view has changed", w.at(10).view().id != before, true)
		equal(w, "a quorum was lost", w.at(10).reported(store.LostQuorum), false)
	}
}

func TestALeaderBesideALegacyNodeDoesNotWaitForFarHolders(t *testing.T) {
	w := newRing(t, 10, successors(4))
	w.at(50).speakFirstRelease()
	w.crash(10, 20, 30)
	w.Run(grace / 2)
	equal(w, "the holders", fmt.Sprint(w.at(40).view().positions), "[40 50 60]")
}
