package handover_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const (
	roundTrip = 100 * time.Millisecond
	// uplink is 100 Mbit/s.
	uplink = 12 << 20
)

// farRing returns a ring at rest on a slow network, whose nodes all have some records.
func farRing(t *testing.T, seed uint64, size int, records []table.Record) *sw.World {
	t.Helper()
	w := sw.NewOn(t, sim.NewNetwork(seed, simnet.Fixed(roundTrip/2)))
	w.Uplink = uplink
	w.StartRing(size)
	w.InitStore(10)
	for _, n := range w.Nodes {
		n.Plant(records...)
	}
	return w
}

// smallRecords returns so many in the range that a node at 5 would lead, and one record of their size.
func smallRecords(count, valueSize int) (records []table.Record, one table.Record) {
	value := strings.Repeat("v", valueSize)
	size := 0
	for _, key := range sw.KeysIn(sw.Between(40, 5), count) {
		records = append(records, sw.RecordOf(key, 1, value))
		size += len(key) + len(value)
	}
	return records, sw.Record(1, strings.Repeat("v", size))
}

// timeToCatchUp starts the node at a position, and returns the time from its joining until it has all its copies.
func timeToCatchUp(w *sw.World, position int) time.Duration {
	w.Helper()
	const tick = roundTrip / 10
	n := w.At(position)
	n.Start(w.Nodes[slices.IndexFunc(w.Nodes, (*sw.Node).Member)])
	w.Until("it has joined", n.Member)
	joined := w.Now()
	for !n.CaughtUp() {
		sw.AtMost(w, "the wait", w.Now()-joined, time.Minute)
		w.Run(tick)
	}
	return w.Now() - joined
}

func TestManySmallKeysReachANewNodeNearlyAsFastAsOneValueOfTheirSize(t *testing.T) {
	records, one := smallRecords(long.Pick(10_000, 50_000), 100)
	oneValue := timeToCatchUp(farRing(t, 1, 3, []table.Record{one}), 5)
	w := farRing(t, 1, 3, records)
	manyKeys := timeToCatchUp(w, 5)
	t.Logf("one value: %v, many keys: %v", oneValue, manyKeys)
	sw.Equal(t, "records", len(w.At(5).Records()), len(records))
	sw.AtMost(t, "the time for many keys", manyKeys, 5*oneValue)
}

// timeToReturn is timeToCatchUp for a holder that has been replaced, and has missed some records or lost them all.
func timeToReturn(t *testing.T, seed uint64, position int, records []table.Record, lacking int) time.Duration {
	t.Helper()
	w := farRing(t, seed, 4, nil)
	w.Crash(position)
	w.Rest()
	w.AwaitCatchingUp()
	for _, n := range w.Nodes {
		if n.Member() {
			n.Plant(records...)
		} else {
			n.Plant(records[lacking:]...)
		}
	}
	if lacking == len(records) {
		w.At(position).Disk = new(table.Memory)
	}
	took := timeToCatchUp(w, position)
	sw.Equal(t, "records", len(w.At(position).Records()), len(records))
	return took
}

func TestAReplacedNodeThatLacksAFewKeysCatchesUpNoLaterThanAnEmptyOne(t *testing.T) {
	// Tiny values are the hardest case, as comparing them saves the least.
	for _, valueSize := range []int{10, 100} {
		t.Run(fmt.Sprint("values of ", valueSize, " bytes"), func(t *testing.T) { compareReturns(t, valueSize) })
	}
}

// compareReturns has each holder of a range return, once with most of its records and once with none.
func compareReturns(t *testing.T, valueSize int) {
	t.Helper()
	records, _ := smallRecords(long.Pick(3_000, 10_000), valueSize)
	for seed := uint64(1); seed <= long.Pick[uint64](1, 3); seed++ {
		for position := 10; position <= long.Pick(10, 30); position += 10 {
			t.Run(fmt.Sprint("seed ", seed, ", at ", position), func(t *testing.T) {
				empty := timeToReturn(t, seed, position, records, len(records))
				behind := timeToReturn(t, seed, position, records, 300)
				t.Logf("empty: %v, behind: %v", empty, behind)
				sw.AtMost(t, "the time to catch up", behind, empty)
			})
		}
	}
}

func TestALeaveWithManyKeysEndsFarWithinStoreHandover(t *testing.T) {
	records, _ := smallRecords(long.Pick(5_000, 50_000), 100)
	w := farRing(t, 1, 4, nil)
	for _, holder := range []int{10, 20, 30} {
		w.At(holder).Plant(records...)
	}
	leave := w.At(20).TryLeave()
	leave.Ends(nil)
	t.Log("the leave took", leave.Took)
	sw.Equal(t, "records at the next holder", len(w.At(40).Records()), len(records))
	sw.AtMost(t, "the leave", leave.Took, w.Config.Store.Handover/10)
}
