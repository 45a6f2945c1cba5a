package store_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The ops by what a node must be to serve them. Any other needs a working disk.
var (
	anyNodeOps = []rpc.Op{
		shared.OpGet, shared.OpLatest, shared.OpPut, shared.OpScan, shared.OpRestore, shared.OpRole, shared.OpLocate, shared.OpContacts,
	}
	storageNodeOps = []rpc.Op{shared.OpSurvey, shared.OpFound, shared.OpOldState}
	sameStoreOps   = []rpc.Op{shared.OpWake, shared.OpReview, shared.OpLosses}
)

func everyOp() (ops []rpc.Op) {
	for op, name := range shared.OpNames {
		if name != "" {
			ops = append(ops, rpc.Op(op))
		}
	}
	return ops
}

// refuses requires a node to give a status to every op but some, when they come with no args.
func refuses(from, to *node, id wire.StoreID, status rpc.Status, except ...[]rpc.Op) {
	w := from.World
	w.Helper()
	for _, op := range everyOp() {
		_, err := from.SendAs(id, to, nil, op).Wait()
		what := fmt.Sprintf("%s, which ended with %v, is refused with %q", shared.OpNames[op], err, status)
		equal(w, what, errors.Is(err, status), !slices.Contains(slices.Concat(except...), op))
	}
}

func TestEveryOpWithANameHasARouteAndNoOtherHas(t *testing.T) {
	w := newRing(t, 2)
	refuses(w.At(20), w.At(10), w.At(10).StoreID(), rpc.Unsupported, everyOp())
	for op := range rpc.Op(len(shared.OpNames) + 1) {
		if !slices.Contains(everyOp(), op) {
			w.At(20).Call(w.At(10), op).Promptly(rpc.Unsupported)
		}
	}
}

func TestANodeServesNoCallOfAnotherStore(t *testing.T) {
	w := newRing(t, 2)
	id := w.At(10).StoreID()
	refuses(w.At(20), w.At(10), id^4, rpc.OtherStore)
	equal(w, "the node's store", w.At(10).StoreID(), id)
}

func TestACallerWithNoStoreMayAskButNotTouchTheViewsOrTheCopies(t *testing.T) {
	w := newRing(t, 2)
	refuses(w.At(20), w.At(10), wire.NoStore, rpc.NoStore, anyNodeOps, storageNodeOps)
}

func TestADisklessNodeAbstainsFromAllButWhatItDoesForOthers(t *testing.T) {
	w := newRing(t, 1)
	w.At(20).Diskless = true
	refuses(w.At(10), w.Join(20), w.At(10).StoreID(), rpc.Abstains, anyNodeOps)
}

func TestANodeWhoseDiskHasFailedStillReportsAndLeads(t *testing.T) {
	w := newRing(t, 3)
	w.At(20).FailDisk()
	refuses(w.At(10), w.At(20), w.At(10).StoreID(), rpc.DiskFailed, anyNodeOps, storageNodeOps, sameStoreOps)
}

func TestANodeTouchesNoCopyUntilItHasReadItsLedger(t *testing.T) {
	w := newRing(t, 3)
	n := w.At(20)
	n.DiskFault = sim.HungDisk
	n.Restart(w.At(10))
	w.Run(moment)
	w.At(10).Call(n, antientropy.OpCompare, ring.Range{}, false).Promptly(rpc.Busy)
	w.At(10).Call(n, shared.OpSurvey, ring.Range{}).Promptly(nil)
	n.DiskFault = sim.SoundDisk
	w.Run(moment)
	w.At(10).Call(n, antientropy.OpCompare, ring.Range{}, false).Promptly(nil)
}

func TestANodeWithNoStoreAdoptsThatOfItsFirstCallerAndKeepsIt(t *testing.T) {
	const id = wire.StoreID(77)
	w := storeworld.New(t)
	w.StartRing(2)
	n := w.At(10)
	w.At(20).SendAs(id, n, nil, shared.OpSurvey, ring.Range{}).Promptly(nil)
	equal(w, "its store", n.StoreID(), id)
	w.Run(moment)
	equal(w, "reported", n.Reported(store.Identified), true)
	w.At(20).Crash()
	n.Restart()
	w.Run(moment)
	equal(w, "its store after a restart", n.StoreID(), id)
}

func TestABadCallIsRefusedAndChangesNothing(t *testing.T) {
	w := newRing(t, 2)
	n := w.At(10)
	seat := n.Seat(key)
	const opFetch = antientropy.OpList + 1
	withNoArgs := []rpc.Op{opFetch, shared.OpRestore, shared.OpRole, shared.OpContacts, shared.OpWake, shared.OpOldState}
	refuses(w.At(20), n, n.StoreID(), rpc.Malformed, withNoArgs)
	corrupt := record(1, "")
	corrupt.Corrupt = true
	for _, unfit := range []table.Record{record(0, ""), corrupt} {
		n.Ask(shared.OpPut, false, unfit).Promptly(rpc.Malformed)
		n.Ask(shared.OpCopy, seat, unfit).Promptly(rpc.Malformed)
	}
	storeworld.Begin(n, func(done func(rpc.Result, error)) {
		n.RPC.Call(rpc.Call{Type: wire.Store, To: n.Addr, Deadline: w.Now() + moment}, done)
	}).Promptly(rpc.Malformed)
	w.Run(moment)
	equal(w, "records", len(n.Records()), 0)
	equal(w, "its seat", n.Seat(key), seat)
}
