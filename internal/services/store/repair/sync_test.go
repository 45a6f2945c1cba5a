package repair_test

import (
	"strings"
	"testing"
	"time"

	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

func TestARepairOfEqualCopiesOnlyComparesThem(t *testing.T) {
	w := sw.NewRing(t, 4)
	w.At(10).Put(sw.Key, "v")
	w.Run(5 * time.Second)
	writes := w.At(10).LedgerWrites
	for op, calls := range map[rpc.Op]int{antientropy.OpCompare: 2, shared.OpSurvey: 3, shared.OpPull: 0, shared.OpPrepare: 0} {
		sw.Equal(t, shared.OpNames[op]+" calls", w.Count(op, w.Repair), calls)
	}
	sw.Equal(t, "writes of the ledger", w.At(10).LedgerWrites, writes)
}

func TestARepairSpreadsWhatAnyOneCopyHas(t *testing.T) {
	w := sw.NewRing(t, 3)
	for i, n := range w.Nodes {
		n.Plant(sw.Record(uint64(i+1), "v"))
		w.Repair()
		w.Must(w.CheckCopies())
	}
}

func TestARepairThatFailsIsTriedAgainAndReportedIfItWillNotPass(t *testing.T) {
	for status, reported := range map[rpc.Status]bool{rpc.Busy: false, rpc.Full: true, rpc.DiskFailed: true} {
		t.Run(status.Error(), func(t *testing.T) {
			w := sw.NewRing(t, 2)
			leader := w.At(10)
			leader.Plant(sw.Record(1, "v"))
			w.At(20).Refuse(shared.OpPull, status)
			w.Repair()
			sw.Equal(t, "backlog", leader.Stats().Backlog, 1)
			sw.Equal(t, "reported", leader.Reported(store.RepairFailed), reported)
			w.Serve(shared.OpPull)
			w.Becomes(2*time.Second, w.CheckCopies)
		})
	}
}

// A write is at 20 and 30 only. The first is wiped just before it is read, and the second cannot be read.
func TestACopyDoesNotCountAHolderThatWasWipedWhileItWasRead(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(20).Plant(sw.Record(1, "acknowledged"))
	w.At(30).Plant(sw.Record(1, "acknowledged"))
	w.At(30).Refuse(antientropy.OpCompare, rpc.Busy)
	w.At(20).StandIns[antientropy.OpCompare] = func(r *rpc.Request) { // as an empty disk answers
		w.At(20).Refuse(shared.OpLearn, rpc.OtherView)
		var summary pack.Writer
		summary.Array(3)
		r.Reply(sw.Fields(summary.Bytes(), 0, 0, 0, ""), rpc.Payload{})
	}
	sw.Equal(t, "the nodes that are current", syncAt(w.At(10)), 0)
}

func TestACopyNeedsTheRecordsOfAMajority(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(30).Refuse(antientropy.OpCompare, rpc.Busy)
	sw.Equal(t, "the nodes that are current", syncAt(w.At(10)), 3)
	w.At(20).Refuse(antientropy.OpCompare, rpc.Busy)
	sw.Equal(t, "the nodes that are current", syncAt(w.At(10)), 0)
}

// Until a holder has its seat it may acknowledge writes of the view before, which the copy would miss.
func TestACopyReadsNoHolderThatHasYetToTakeItsSeat(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(20).Refuse(shared.OpLearn, rpc.Busy)
	compares := w.At(20).Calls[antientropy.OpCompare]
	sw.Equal(t, "the nodes that are current", syncAt(w.At(10)), 2)
	sw.Equal(t, "compares", w.At(20).Calls[antientropy.OpCompare], compares)
}

// syncAt makes a node the hub of the Key's range in a ring of three, and returns how many nodes are current then.
func syncAt(hub *sw.Node) int {
	hub.World.Helper()
	v := hub.View(sw.Key)
	result := hub.Send(hub, sw.Fields(v), shared.OpSync, sw.Between(30, 10), hub.Seat(sw.Key), uint64(v.All())).Ends(nil)
	return view.Set(pack.NewReader(result.Args).Uint()).Len()
}

func TestANodeMovesNoRecordsForASeatThatItDoesNotHave(t *testing.T) {
	w := sw.NewRing(t, 3)
	caller, n := w.At(10), w.At(20)
	keys := sw.Between(30, 10)
	v := n.View(sw.Key)
	caller.Plant(sw.Record(1, "v"))
	anothers := w.At(30).Seat(sw.Key)
	earlier := n.Seat(sw.Key)
	earlier.Number.Step--
	for _, seat := range []view.Seat{anothers, earlier} {
		caller.Call(n, shared.OpPull, keys, seat).Ends(rpc.OtherView)
		caller.Call(n, shared.OpPrune, keys, seat, caller.Addr).Ends(rpc.OtherView)
		caller.Call(n, shared.OpPurge, keys, seat).Ends(rpc.OtherView)
	}
	caller.Send(n, sw.Fields(v), shared.OpSync, keys, anothers, uint64(v.All())).Ends(rpc.OtherView)
	n.Has(sw.Key, sw.Absent)
}

func TestAPullFailsIfTheNodeHasLostItsSeatMeanwhile(t *testing.T) {
	w := sw.NewRing(t, 4)
	giver, n := w.At(40), w.At(30)
	compare := giver.Delay(antientropy.OpCompare)
	pull := giver.Call(n, shared.OpPull, sw.Between(40, 5), n.Seat(sw.Key))
	compare.Await()
	giver.Serve(antientropy.OpCompare)
	w.Join(5)
	w.Holders(2*time.Second, 5, 10, 20)
	compare.Release()
	pull.Ends(rpc.OtherView)
}

func TestAHolderThatIsToldToPruneDropsNothing(t *testing.T) {
	w := sw.NewRing(t, 4)
	n := w.At(20)
	n.Put(sw.Key, "v")
	w.At(10).Call(n, shared.OpPrune, sw.Between(40, 10), n.Seat(sw.Key), w.At(40).Addr).Ends(nil)
	n.Has(sw.Key, "v")
}

func TestANodeRunsABoundedNumberOfTransfersForOthers(t *testing.T) {
	const maxTransfers = 64
	w := sw.NewRing(t, 2)
	seat := w.At(20).Seat(sw.Key)
	compare := w.At(10).Delay(antientropy.OpCompare)
	pull := func() *sw.Outcome[rpc.Result] {
		return w.At(10).Call(w.At(20), shared.OpPull, sw.Between(20, 10), seat)
	}
	for range maxTransfers {
		pull()
	}
	pull().Promptly(rpc.Busy)
	compare.Release()
	w.Run(sw.Moment)
	pull().Ends(nil)
}

func TestALargeValueIsRepaired(t *testing.T) {
	w := sw.NewRing(t, 3)
	value := strings.Repeat("v", table.MaxInline+1)
	w.At(20).Plant(sw.Record(1, value))
	w.Repair()
	w.At(30).Has(sw.Key, value)
}
