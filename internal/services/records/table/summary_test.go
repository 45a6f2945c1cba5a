package table_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/disk"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestWritesInMidScanAreCountedOnce(t *testing.T) {
	const count, oneScan = 18 * table.Chunk, 8 * table.Chunk
	onBothBackends(t, func(t *testing.T, kv disk.Backend) {
		random, records, clock := rand.New(rand.NewPCG(1, 1)), table.New('s', 1<<30), uint64(0)
		put := func(key []byte) {
			clock++
			_, err := records.Put(kv, table.Record{Key: key, Version: table.Version{Time: clock}})
			must(t, err)
		}
		for i := range count {
			put(fmt.Append(nil, i))
		}
		must(t, kv.Commit(nil))
		half := ring.Pow2(159)
		for i, keys := range []ring.Range{{}, {From: half, To: half}, {From: half.Add(ring.Pow2(158)), To: half}} {
			parts := []int{1, 16, 1}[i]
			heads, _, err := records.List(kv, keys, nil, oneScan+1)
			must(t, err)
			got, err := records.Summarize(kv, keys, parts)
			must(t, err)
			if got != nil {
				t.Fatal("the scan ended in one piece")
			}
			for _, head := range heads[oneScan-2:] { // at the cursor, and on either side
				put(head.Key)
			}
			for got == nil {
				for range 100 {
					put(fmt.Append(nil, random.IntN(2*count)))
				}
				got, err = records.Summarize(kv, keys, parts)
				must(t, err)
			}
			var want []table.Summary
			for fresh := table.New('s', 0); want == nil; must(t, err) {
				want, err = fresh.Summarize(kv, keys, parts)
			}
			if !slices.Equal(got, want) {
				t.Errorf("the summaries of %v are %v, and a fresh scan gives %v", keys, got, want)
			}
		}
	})
}
