package storeworld

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

func TestTheFirstThreeNodesOfANewRingHoldTheKey(t *testing.T) {
	w := NewRing(t, 5)
	w.Holders(0, 10, 20, 30)
	w.NewClient(w.At(50)).Put(Key, "v")
	w.At(30).Has(Key, "v")
	w.At(40).Has(Key, Absent)
	w.At(40).Call(w.At(20), shared.OpHead, w.At(20).Seat(Key), Key).Promptly(nil)
	w.At(40).Call(w.At(20), shared.OpHead, w.At(30).Seat(Key), Key).Promptly(rpc.OtherView)
	w.Crash(20)
	w.Holders(time.Minute, 10, 30, 40)
}

func TestRepairSeesAPlantedRecord(t *testing.T) {
	w := NewRing(t, 3)
	w.At(20).Plant(Record(1, "v"))
	w.Repair()
	w.At(30).Has(Key, "v")
}
