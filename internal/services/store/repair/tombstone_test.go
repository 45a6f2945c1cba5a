package repair_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

const (
	tombstone = 40 * time.Second
	// purgeTime is enough for a tombstone to grow old, and for the two repairs that purge it.
	purgeTime = 3 * tombstone
)

// hasRecord reports whether a node has a value or a tombstone of a key.
func hasRecord(n *sw.Node, key string) bool {
	record := n.Copy(key)
	return record.Exists()
}

// recordsOfKey counts the running nodes that have a value or a tombstone of the Key.
func recordsOfKey(w *sw.World) (count int) {
	for _, n := range w.Nodes {
		if n.Handler != nil && hasRecord(n, sw.Key) {
			count++
		}
	}
	return count
}

// staysDeleted has a client read the Key over and over, while the ring repairs its copies.
func staysDeleted(w *sw.World, client *sw.Node) {
	w.Helper()
	for range 50 {
		client.Reads(sw.Key, sw.Absent)
	}
	w.Rest()
	w.Becomes(15*time.Second, w.CheckCopies)
	for _, n := range w.Nodes {
		n.Has(sw.Key, sw.Absent)
	}
}

// absences are the ways in which a node is away. Each returns what ends it.
var absences = map[string]func(w *sw.World, position int) (end func()){
	"down": func(w *sw.World, position int) func() {
		w.Crash(position)
		return func() { w.At(position).Start(w.Nodes[position/10%len(w.Nodes)]) }
	},
	"cut off": func(w *sw.World, position int) func() {
		w.CutOff(position)
		return func() { w.Cut = nil }
	},
	"its disk has failed": func(w *sw.World, position int) func() {
		w.At(position).FailDisk()
		return func() { w.At(position).DiskFault = sim.SoundDisk }
	},
}

func TestATombstoneIsPurgedEverywhereOnceItIsOldAndNoSooner(t *testing.T) {
	for _, size := range []int{1, 4} {
		w := sw.NewRing(t, size, sw.Tombstone(tombstone))
		w.Run(tombstone)
		w.At(10).Put(sw.Key, "v")
		w.At(10).Remove(sw.Key)
		w.Run(tombstone - time.Second)
		sw.Equal(t, "tombstones", recordsOfKey(w), min(size, 3))
		w.Run(purgeTime - tombstone)
		sw.Equal(t, "tombstones", recordsOfKey(w), 0)
	}
}

func TestAHolderThatWasReplacedBringsNothingBackAsItIsMadeAHolderAgain(t *testing.T) {
	for how, leave := range absences {
		for away := 10; away <= long.Pick(10, 30); away += 10 {
			t.Run(fmt.Sprint(away, " ", how), func(t *testing.T) {
				w := sw.NewRing(t, 4, sw.Tombstone(tombstone))
				client := w.At(40)
				client.Put(sw.Key, "v")
				client.Put(sw.KeyAt(10), "kept")
				comeBack := leave(w, away)
				client.Remove(sw.Key)
				w.Run(purgeTime)
				sw.Equal(t, "the tombstone is left", hasRecord(client, sw.Key), false)
				w.At(away).Has(sw.Key, "v")
				comeBack()
				staysDeleted(w, client)
				w.Holders(0, 10, 20, 30)
				w.At(away).Has(sw.KeyAt(10), "kept")
			})
		}
	}
}

func TestAHolderThatWasReplacedForGoodBringsNothingBack(t *testing.T) {
	w := sw.NewRing(t, 4, sw.Tombstone(tombstone))
	w.At(40).Put(sw.Key, "v")
	w.Crash(30)
	w.Join(5)
	w.At(40).Remove(sw.Key)
	w.Run(purgeTime)
	sw.Equal(t, "tombstones", recordsOfKey(w), 0)
	w.Join(30)
	staysDeleted(w, w.At(30))
}

func TestANewcomerServesAndGivesNothingUntilItHasDroppedItsLeftovers(t *testing.T) {
	w := sw.NewRing(t, 4, sw.Tombstone(tombstone))
	n := w.At(10)
	n.Put(sw.Key, "v")
	w.Crash(10)
	w.At(40).Remove(sw.Key)
	w.Run(purgeTime)
	n.Refuse(shared.OpPrune, rpc.Busy)
	w.Join(10)
	w.Rest()
	sw.Equal(t, "the view", sw.Describe(n.View(sw.Key)), "[20 30 40] -> [10 20 30]")
	w.At(40).Call(n, shared.OpHead, n.Seat(sw.Key), sw.Key).Ends(rpc.Busy)
	w.At(40).Call(n, shared.OpPull, sw.Between(40, 10), n.Seat(sw.Key)).Ends(rpc.OtherView)
	n.Reads(sw.Key, sw.Absent)
	n.Serve(shared.OpPrune)
	staysDeleted(w, n)
}

func TestNoTombstoneIsPurgedWhileAHolderIsAway(t *testing.T) {
	for how, leave := range absences {
		t.Run(how, func(t *testing.T) {
			w := sw.NewRing(t, 3, sw.Tombstone(tombstone))
			client := w.At(30)
			client.Put(sw.Key, "v")
			w.Run(tombstone) // so that the hub has a mark
			comeBack := leave(w, 20)
			client.Remove(sw.Key)
			w.Run(2 * purgeTime)
			sw.Equal(t, "the tombstone is left", hasRecord(client, sw.Key), true)
			comeBack()
			staysDeleted(w, client)
			w.Run(purgeTime)
			sw.Equal(t, "tombstones once the delete has spread", recordsOfKey(w), 0)
		})
	}
}

func TestNoTombstoneIsPurgedWhileAHolderCannotBeGivenIt(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Tombstone(tombstone))
	w.At(10).Put(sw.Key, "v")
	w.At(30).Refuse(shared.OpCopy, rpc.Busy)
	w.At(30).Refuse(shared.OpPull, rpc.Busy)
	w.At(10).Remove(sw.Key)
	w.Run(2 * purgeTime)
	w.At(30).Has(sw.Key, "v")
	w.At(10).Has(sw.Key, sw.Absent)
	sw.Equal(t, "records", recordsOfKey(w), 3)
}

func TestDeletesDoNotComeBackAfterALongPartition(t *testing.T) {
	keys := sw.SpreadKeys(64)
	sides := [][]int{{10, 20, 30}, {10, 30, 50}, {10, 20, 40}}
	for _, left := range long.Pick(sides[:1], sides) {
		t.Run(fmt.Sprint(left), func(t *testing.T) {
			w := sw.NewRing(t, 6, sw.Tombstone(tombstone))
			w.At(10).PutAll(keys, "v")
			w.CutOff(left...)
			w.Run(20 * time.Second)
			var removals []*sw.Outcome[int]
			for _, key := range keys {
				removals = append(removals, w.At(10).TryRemove(key), w.At(60).TryRemove(key))
			}
			w.Run(2 * purgeTime)
			failed := slices.DeleteFunc(removals, func(o *sw.Outcome[int]) bool { return o.Err == nil })
			sw.Equal(t, "the deletes that have failed", len(failed), len(keys))
			w.Cut = nil
			w.Rest()
			w.Becomes(15*time.Second, w.CheckCopies)
			w.At(20).ReadsAll(keys, sw.Absent)
		})
	}
}

func TestANetworkThatWasOffForLongKeepsItsData(t *testing.T) {
	w := sw.NewRing(t, 4, sw.Tombstone(tombstone))
	keys := sw.SpreadKeys(32)
	w.At(10).PutAll(keys, "kept")
	w.At(10).Remove(sw.Key)
	for _, n := range w.Nodes {
		n.Crash()
	}
	w.Run(24 * time.Hour)
	w.At(10).Start()
	for _, n := range w.Nodes[1:] {
		w.Run(4 * time.Second)
		n.Start(w.At(10))
	}
	w.Run(purgeTime)
	w.At(30).ReadsAll(keys, "kept")
	w.Must(w.CheckCopies())
	sw.Equal(t, "tombstones", recordsOfKey(w), 0)
}

func TestAPurgeSparesAValueThatWasWrittenMeanwhile(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Tombstone(tombstone))
	w.At(10).Remove(sw.Key)
	w.Run(tombstone - time.Second)
	purge := w.At(20).Delay(shared.OpPurge)
	w.RunUntil(purgeTime, func() bool { return len(purge.Waiting) > 0 })
	purge.Await()
	w.At(10).Put(sw.Key, "v")
	purge.Release()
	w.Run(sw.Moment)
	w.At(20).Has(sw.Key, "v")
}

func TestAPurgeNamesOnlyKeysOfItsRange(t *testing.T) {
	w := sw.NewRing(t, 3)
	n := w.At(20)
	outside := sw.RecordOf(sw.KeyAt(20), 1, sw.Absent)
	n.Plant(outside)
	w.At(10).Send(n, sw.Fields(outside), shared.OpPurge, sw.Between(30, 10), n.Seat(sw.Key)).Ends(rpc.Malformed)
	sw.Equal(t, "records", len(n.Records()), 1)
}

func TestMoreRecordsExpireAndArePurgedThanOnePieceOfWorkTakes(t *testing.T) {
	w := sw.NewRing(t, 2, sw.Tombstone(tombstone))
	n := w.At(10)
	const count = 3 * table.Chunk
	for i := range count {
		record := sw.RecordOf(fmt.Sprint(i), 1, "v")
		record.Expires = n.Now()
		n.Plant(record)
	}
	w.Run(tombstone / 4)
	sw.Equal(t, "live keys", n.Stats().Keys, 0)
	sw.Equal(t, "tombstones", len(n.Records()), count)
	w.Run(purgeTime)
	sw.Equal(t, "tombstones", len(n.Records())+len(w.At(20).Records()), 0)
}
