package placement_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// manyKeys is enough for some to fall in every long run of diskless nodes.
var manyKeys = sw.SpreadKeys(12)

// newDisklessRing returns a ring at rest of diskless nodes at 6, 12, 18 and so on up to 240, with lists of 4 successors.
func newDisklessRing(t *testing.T) *sw.World {
	t.Helper()
	w := sw.New(t, sw.Successors(4))
	for position := 6; position <= 240; position += 6 {
		startDiskless(w.At(position))
	}
	w.Rest()
	return w
}

// newSparseRing is newDisklessRing with a store, on storage nodes at some positions.
func newSparseRing(t *testing.T, positions ...int) *sw.World {
	t.Helper()
	w := newDisklessRing(t)
	for _, position := range positions {
		w.Join(position)
	}
	w.InitStore(6)
	return w
}

func startDiskless(n *sw.Node) {
	n.Diskless = true
	if first := n.World.Nodes[0]; n == first {
		n.Start()
	} else {
		n.Start(first)
	}
}

func anyDiskless(w *sw.World) *sw.Node {
	running := slices.DeleteFunc(slices.Clone(w.Nodes), func(n *sw.Node) bool { return !n.Diskless || !n.Member() })
	return running[w.Rand.IntN(len(running))]
}

func requireDisklessNodesEmpty(w *sw.World) {
	w.Helper()
	for _, n := range w.Nodes {
		if n.Diskless {
			sw.Equal(w, "records on a diskless node", len(n.Records()), 0)
			sw.Equal(w, "writes of its ledger", n.LedgerWrites, 0)
		}
	}
}

func TestEveryCallOnARingWithNoStorageNodeSaysSoAtOnce(t *testing.T) {
	alone := sw.New(t)
	startDiskless(alone.At(6))
	for _, w := range []*sw.World{alone, newDisklessRing(t)} {
		for _, n := range []*sw.Node{w.At(6), w.NewClient(w.At(6))} {
			n.TryPut(sw.Key, "v", 0).Promptly(rpc.NoHolder)
			n.Get(sw.Key).Promptly(rpc.NoHolder)
			n.TryRemove(sw.Key).Promptly(rpc.NoHolder)
			sw.Begin(n, func(done func(store.Page, error)) { n.Store.Scan(ring.ID{}, true, done) }).Promptly(rpc.NoHolder)
			restore := func(done func([]bool, error)) { n.Store.Restore([]table.Record{sw.Record(1, "")}, done) }
			sw.Begin(n, restore).Promptly(rpc.NoHolder)
		}
		requireDisklessNodesEmpty(w)
	}
}

func TestADisklessNodeIsReadyExportsNothingAndLeavesAtOnce(t *testing.T) {
	n := newSparseRing(t, 10).At(12)
	n.PutAll(manyKeys, "v")
	sw.Equal(t, "caught up", n.CaughtUp(), true)
	sw.Begin(n, func(done func([]table.Record, error)) { n.Store.Export(nil, done) }).Ends(store.ErrDiskless)
	n.TryLeave().Promptly(nil)
}

func TestAFewHoldersServeAnyNumberOfOtherMembers(t *testing.T) {
	for _, c := range []struct{ holders, diskless, ringOnly int }{
		{holders: 1, diskless: 40},
		{holders: 3, diskless: 200},
		{holders: 12, diskless: 100},
		{holders: 4, diskless: 30, ringOnly: 60},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			if c.diskless >= 100 {
				long.Only(t)
			}
			w := sw.New(t)
			for range c.diskless {
				startDiskless(w.Add(w.NewHost()))
			}
			for i := range c.ringOnly + c.holders {
				n := w.Add(w.NewHost())
				n.RingOnly = i < c.ringOnly
				n.Start(w.Nodes[0])
			}
			w.Becomes(time.Minute, w.CheckTables)
			w.Must(w.CreateStore(w.Nodes[0].Host))
			anyDiskless(w).ReadsAll(manyKeys, sw.Absent)
			anyDiskless(w).PutAll(manyKeys, "v")
			anyDiskless(w).ReadsAll(manyKeys, "v")
			w.Becomes(5*time.Second, w.CheckCopies)
			requireDisklessNodesEmpty(w)

			listed := 0
			for from, last := (ring.ID{}), false; !last; {
				n := anyDiskless(w)
				page := sw.Begin(n, func(done func(store.Page, error)) { n.Store.Scan(from, true, done) }).Ends(nil)
				listed += len(page.Records)
				from = page.To.Next()
				last = page.Last()
			}
			sw.Equal(t, "keys listed", listed, len(manyKeys))
		})
	}
}

func TestCopiesFollowHoldersThatAreFarApart(t *testing.T) {
	w := newSparseRing(t, 10)
	anyDiskless(w).PutAll(manyKeys, "v")
	settles := func(holders ...int) {
		t.Helper()
		w.Holders(12*time.Second, holders...)
		w.Becomes(8*time.Second, w.CheckCopies)
		anyDiskless(w).ReadsAll(manyKeys, "v")
		w.Run(time.Minute) // so that the next idle census is far off
	}
	w.Join(130)
	settles(10, 130)
	w.Join(190)
	settles(10, 130, 190)
	w.Join(70)
	settles(10, 70, 130)
	w.Crash(130)
	settles(10, 70, 190)
	w.Join(130)
	settles(10, 70, 130)
	w.Crash(10)
	settles(70, 130, 190)

	leave := w.At(130).TryLeave()
	leave.Ends(nil)
	sw.AtMost(t, "the leave", leave.Took, 3*time.Second)
	w.At(130).Crash()
	settles(70, 190)
	requireDisklessNodesEmpty(w)
}

func TestADisklessNodeIsNoLastResortForSickDisks(t *testing.T) {
	w := newSparseRing(t, 10)
	w.At(10).Put(sw.Key, "v")
	w.At(10).DiskFault = sim.FullDisk
	w.Run(20 * time.Second)
	w.At(6).TryPut("other", "v", 0).Ends(rpc.Full)
	w.At(6).Reads(sw.Key, "v")
	w.At(10).FailDisk()
	w.Run(20 * time.Second)
	w.At(6).TryPut("other", "v", 0).Ends(rpc.DiskFailed)
	requireDisklessNodesEmpty(w)
}

func TestNoKeyIsAbsentOnceAllHoldersHaveCrashed(t *testing.T) {
	w := newSparseRing(t, 10, 100, 200)
	w.At(6).PutAll(manyKeys, "v")
	w.Crash(10, 100, 200)
	for _, n := range []*sw.Node{w.At(6), w.At(150), w.Join(55)} {
		for _, get := range n.GetAll(long.Pick(manyKeys[:3], manyKeys)) {
			_, err := get.Wait()
			sw.Equal(t, fmt.Sprintf("%q says that holders are missing", err), errors.Is(err, rpc.NoQuorum), true)
		}
	}
	w.Join(100)
	w.Join(200)
	anyDiskless(w).ReadsAll(manyKeys, "v")
}

func TestTheLastHolderKeepsItsRecordsAndSaysSo(t *testing.T) {
	w := newSparseRing(t, 10)
	w.At(6).PutAll(manyKeys, "v")
	leave := w.At(10).TryLeave()
	_, err := leave.Wait()
	sw.Equal(t, "its leave", fmt.Sprint(err), "no other node of the ring stores keys")
	sw.AtMost(t, "the leave", leave.Took, 5*time.Second)
	w.Crash(10)
	w.Join(10)
	anyDiskless(w).ReadsAll(manyKeys, "v")
}

func TestAHolderThatComesBackWithoutAStoreIsReplaced(t *testing.T) {
	for _, ringOnly := range []bool{false, true} {
		w := sw.NewRing(t, 4)
		w.At(10).Put(sw.Key, "v")
		n := w.At(20)
		n.Diskless = !ringOnly
		n.RingOnly = ringOnly
		n.RestartEmpty(w.At(10))
		limit := 5 * time.Second
		if ringOnly { // it can tell no leader, and has restarted too quickly for the ring to
			limit = 2 * w.Config.Store.Repair
		}
		w.Holders(limit, 10, 30, 40)
		w.At(40).Reads(sw.KeyAt(20), sw.Absent)
		w.Becomes(5*time.Second, w.CheckCopies)
	}
}

func TestTheOnlyCopyIsServedAtOnceAfterADisklessNodeHasTakenItsKey(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Copies(1))
	w.At(10).Put(sw.Key, "v")
	startDiskless(w.At(5))
	w.Until("it has joined", w.At(5).Member)
	sw.Equal(t, "the value", sw.Text(w.At(5).Get(sw.Key).Promptly(nil)), "v")
}

func TestWritesGoOnInOneViewWhileDisklessNodesComeAndGo(t *testing.T) {
	w := newSparseRing(t, 10, 100, 200)
	before := w.At(10).View(sw.Key)
	for round := range 20 {
		switch victim := anyDiskless(w); {
		case victim == w.Nodes[0]:
		case round%2 == 0:
			victim.Crash()
		default:
			victim.TryLeave().Ends(nil)
			victim.Crash()
		}
		startDiskless(w.Add(w.NewHost()))
		w.Run(sw.Moment)
		anyDiskless(w).PutAll(manyKeys, fmt.Sprint(round))
	}
	anyDiskless(w).ReadsAll(manyKeys, "19")
	sw.Equal(t, "the view is as it was", w.At(10).View(sw.Key).Equal(before), true)
}

func TestAWatchOnADisklessNodeOutlastsTheHolders(t *testing.T) {
	w := newSparseRing(t, 100)
	n := w.At(6)
	first := n.Get(sw.Key).Ends(nil)
	var last string
	n.Do(func() { n.Store.Watch(first, func(r table.Record) { last = sw.Text(r) }) })
	for _, value := range []string{"before", "after"} {
		w.At(12).Put(sw.Key, value)
		w.Until("the watch has the value", func() bool { return last == value })
		w.Crash(100)
		w.Run(time.Minute)
		sw.Equal(t, "the state while there is no holder", last, value)
		w.Join(100)
	}
}

func TestTheStoreSkipsRingOnlyPeers(t *testing.T) {
	// The first node founds the ring. An r speaks only the ring's protocol.
	for _, layout := range []string{"srrsrs", "rsrsrs"} {
		t.Run(layout, func(t *testing.T) {
			w := sw.New(t)
			for i, kind := range layout {
				n := w.At(10 * (i + 1))
				n.RingOnly = kind == 'r'
				n.Start(w.Nodes[:min(i, 1)]...)
			}
			w.Rest()
			w.InitStore(40)
			keys := sw.SpreadKeys(32)
			w.At(40).PutAll(keys, "v")
			w.At(60).ReadsAll(keys, "v")
			w.Becomes(5*time.Second, w.CheckCopies)
		})
	}
}

func TestALeaderLooksPastRingOnlyPeersOnBothSides(t *testing.T) {
	w := sw.NewRing(t, 4, sw.Successors(3))
	for _, position := range []int{12, 14, 16} {
		w.At(position).RingOnly = true
		w.Join(position)
	}
	w.Rest()
	w.At(30).Put(sw.Key, "v")
	w.Holders(0, 10, 20, 30)
	w.Crash(10)
	w.Holders(15*time.Second, 20, 30, 40)
}

func TestACallerFindsTheHoldersOfAFarKeyWhoseOwnerIsRingOnly(t *testing.T) {
	w := sw.NewRing(t, 12, sw.Successors(4))
	w.At(10).Put(sw.Key, "v")
	w.At(5).RingOnly = true
	w.Join(5)
	w.Join(65)
	w.Rest()
	w.At(65).Reads(sw.Key, "v")
}
