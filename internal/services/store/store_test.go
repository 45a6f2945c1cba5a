package store_test

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func TestASmallRingUsesTheNodesThatItHas(t *testing.T) {
	for size := 1; size <= 4; size++ {
		w := newRing(t, size)
		first, last := w.At(10), w.At(10*size)
		never := first.Get(key).Ends(nil)
		equal(w, "an unwritten key has a record or a tombstone", never.Exists() || never.Deleted, false)
		for _, value := range []string{"v", "", large} {
			for _, key := range []string{key, "", string(make([]byte, table.MaxKey))} {
				equal(w, "copies", first.Put(key, value), min(size, 3))
				last.Reads(key, value)
			}
		}
		first.Remove(key)
		first.Reads(key, absent)
	}
}

func TestAQuotaRefusesWritesAndKeepsTheRest(t *testing.T) {
	w := newRing(t, 3, func(c *config.Config) { c.Store.Quota = int64(len(large)) * 3 / 2 })
	n := w.At(10)
	n.Put("first", large)
	n.TryPut("second", large, 0).Promptly(rpc.Full)
	n.Reads("first", large)
	n.Remove("first")
	n.Put("second", large)
}

func TestAJoiningNodeNeitherMakesNorServesCalls(t *testing.T) {
	w := storeworld.New(t)
	n := w.At(10)
	n.Start(w.At(20))
	w.Run(moment)
	n.Get(key).Promptly(chord.ErrNotMember)
	n.Ask(shared.OpGet, false, record(0, "")).Promptly(rpc.Busy)
	n.Holding(key).Promptly(chord.ErrNotMember)
	n.Losses(false).Promptly(chord.ErrNotMember)
	n.Ask(shared.OpLocate, storeworld.IDAt(0), false).Ends(rpc.NotOwner)
	equal(w, "backlog", n.Stats().Backlog, 0)
	equal(w, "caught up", n.Stats().CaughtUp, false)
}

func TestAnExportGivesEachRecordOnceInBoundedBatches(t *testing.T) {
	w := newRing(t, 1)
	n, quarter := w.At(10), string(make([]byte, table.MaxInline))
	for i := range 5 {
		n.Plant(recordOf(fmt.Sprint(i), 1, quarter))
	}
	first := export(n, nil).Ends(nil)
	equal(w, "records in the first batch", len(first), 4)
	second := export(n, &first[3]).Ends(nil)
	equal(w, "records in the second batch", len(second), 1)
	equal(w, "the last value", text(second[0]), quarter)
	equal(w, "records in the last batch", len(export(n, &second[0]).Ends(nil)), 0)

	n.Damage()
	equal(w, "a damaged value is exported as corrupt", export(n, &first[3]).Ends(nil)[0].Corrupt, true)
	equal(w, "a whole one is", first[0].Corrupt, false)
	n.Unreadable = "sv" + storeworld.PlaceOf(string(first[0].Key))
	export(n, nil).Ends(storeworld.ErrDisk)
}

func TestADisklessNodeRefusesToExport(t *testing.T) {
	w := newRing(t, 1)
	w.At(20).Diskless = true
	export(w.Join(20), nil).Promptly(store.ErrDiskless)
}

func TestTheHoldersOfAKeyAreShownWithOrWithoutAMajority(t *testing.T) {
	w := newRing(t, 4)
	for _, n := range []*node{w.At(40), w.NewClient(w.At(40))} {
		holding := n.Holding(key).Promptly(nil)
		equal(w, "holders", len(holding.Holders), 3)
		equal(w, "a majority", holding.Majority, true)
	}
	w.Crash(10, 20)
	holding := w.At(40).Holding(key).Ends(nil)
	equal(w, "a majority", holding.Majority, false)
	equal(w, "whom it waits for", fmt.Sprint(storeworld.Positions(holding.WaitsFor())), "[10 20]")
}
