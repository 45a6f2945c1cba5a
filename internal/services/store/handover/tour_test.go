package handover_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

func TestCopiesMoveAtOnceWhenANodeJoins(t *testing.T) {
	for _, position := range []int{5, 15, 25} {
		w := sw.NewRing(t, 4)
		w.At(10).PutAll(sw.SpreadKeys(64), "v")
		w.Join(position)
		w.Becomes(3*time.Second, w.CheckCopies)
	}
}

func TestRecordsAreFreedOnlyOnceTheNextHoldersHaveThem(t *testing.T) {
	for _, op := range []rpc.Op{shared.OpAccept, shared.OpLearn, shared.OpPrune, shared.OpPull, shared.OpReview} {
		t.Run(shared.OpNames[op], func(t *testing.T) {
			w := sw.NewRing(t, 4)
			w.At(10).Put(sw.Key, "v")
			w.At(5)
			w.Refuse(op, rpc.Busy)
			w.Join(5)
			w.Run(5 * time.Second)
			w.At(30).Has(sw.Key, "v")
			w.Serve(op)
			w.Becomes(15*time.Second, w.CheckCopies)
		})
	}
}

func TestAReplacedHolderFreesItsRecordsUntold(t *testing.T) {
	w := sw.NewRing(t, 4)
	w.At(10).Put(sw.Key, "v")
	w.At(30).Refuse(shared.OpLearn, rpc.Busy)
	w.Join(5)
	w.Becomes(2*w.Config.Store.Repair, w.CheckCopies)
}

func TestAReplacedHolderFreesMoreRecordsThanOnePieceOfWorkTakes(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Copies(1))
	for _, key := range sw.KeysIn(sw.Between(30, 5), 3*table.Chunk) {
		w.At(10).Plant(sw.RecordOf(key, 1, "v"))
	}
	w.Join(5)
	w.Becomes(3*time.Second, w.CheckCopies)
	sw.Equal(t, "records at the new holder", len(w.At(5).Records()), 3*table.Chunk)
}

// Otherwise it would wake as a holder with no records, and make a majority with one that missed a write.
func TestAReplacedHolderFreesNothingUntilItHasSavedThatItIsNone(t *testing.T) {
	w := sw.NewRing(t, 4)
	w.At(10).Put(sw.Key, "v")
	n := w.At(30)
	n.LedgerFails = true
	w.Join(5)
	w.Holders(5*time.Second, 5, 10, 20)
	w.Run(15 * time.Second)
	n.Has(sw.Key, "v")
}

func TestCopiesAreInOrderSoonAfterANodeReturnsUnderWrites(t *testing.T) {
	keys := sw.SpreadKeys(26)
	for _, victim := range []int{10, 20, 40} {
		pauses := []time.Duration{time.Second, 3 * time.Second, 8 * time.Second}
		for _, pause := range long.Pick(pauses[1:2], pauses) {
			t.Run(fmt.Sprint(victim, " for ", pause), func(t *testing.T) {
				w := sw.NewRing(t, 5)
				w.At(victim).Pause(pause)
				for end := w.Now() + pause + 3*time.Second; w.Now() < end; w.Run(sw.Moment) {
					w.At(50).PutAll(keys[:6], fmt.Sprint(w.Now()))
				}
				w.Becomes(5*time.Second, w.CheckCopies)
			})
		}
	}
}
