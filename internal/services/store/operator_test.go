package store_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestASeedThatHasLostItsDiskIsNotReadyBeforeItsRingHasFoundIt(t *testing.T) {
	w := storeworld.NewRing(t, 5)
	w.At(10).Put(storeworld.Key, "v")
	seed := w.At(10)
	w.CutOff(10)
	seed.RestartEmpty()
	w.Run(time.Second)
	storeworld.Equal(t, "the seed is a member", seed.Member(), true)
	storeworld.Equal(t, "the seed is ready", seed.CaughtUp(), false)

	w.Cut = nil
	w.Until("the seed is ready", seed.CaughtUp)
	seed.Has(storeworld.Key, "v")
}

func TestARangeThatSpansID0IsShownAsOne(t *testing.T) {
	w := storeworld.NewRing(t, 5)
	keys := storeworld.Between(50, 10)
	storeworld.Equal(t, "the range spans id 0", keys.Contains(ring.ID{}), true)
	for _, side := range []ring.Range{{From: keys.From, To: ring.ID{}}, {From: ring.ID{}, To: keys.To}} {
		holding := w.At(40).Holding(storeworld.KeysIn(side, 1)[0]).Ends(nil)
		storeworld.Equal(t, "the range of a key's holders", holding.Keys, keys)
	}
	w.Crash(20, 30)
	losses := w.At(40).Losses(false).Ends(nil)
	storeworld.Equal(t, "the first range without a majority", losses[0].Keys, keys)
}

func TestAnAcceptedLossIsReportedOnlyOnceItsRangesAreServed(t *testing.T) {
	w := storeworld.NewRing(t, 5)
	w.At(50).Put(storeworld.Key, "v")
	w.Crash(20, 30)
	syncs := w.At(10).Delay(shared.OpSync)
	accepting := w.At(50).Losses(true)
	syncs.Await()
	accepting.Lasts(5 * time.Second)
	syncs.Release()
	accepting.Ends(nil)
	storeworld.Equal(t, "the value", storeworld.Text(w.At(50).Get(storeworld.Key).Promptly(nil)), "v")
}
