package register_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

func TestAnExpiredValueIsNotSent(t *testing.T) {
	w := newRing(t, 1)
	expired := record(1, "v")
	expired.Expires = w.At(10).Now() - 1
	w.At(10).Plant(expired)
	got := w.At(10).Get(key).Ends(nil)
	equal(w, "deleted", got.Deleted, true)
	equal(w, "bytes of the value", len(got.Value), 0)
}

func TestOneWrongClockNeitherEndsNorProlongsALife(t *testing.T) {
	for wrong := 10; wrong <= 30; wrong += 10 {
		w := newRing(t, 3)
		w.At(10).TryPut(key, "v", time.Hour).Ends(nil)
		w.At(wrong).Skew = 2 * time.Hour
		w.Run(2 * time.Minute)
		w.At(wrong).Has(key, absent)
		for _, n := range w.Nodes {
			n.Reads(key, "v")
		}
		w.At(wrong%30 + 10).Pause(moment)
		w.At(wrong).Reads(key, "v")
		w.At(wrong).Skew = 0
		w.Run(3 * time.Minute)
		w.At(wrong).Has(key, "v")

		w.At(10).TryPut(key, "brief", time.Second).Ends(nil)
		w.At(wrong).Skew = -2 * time.Hour
		w.Run(2 * time.Second)
		for _, n := range w.Nodes {
			n.Reads(key, absent)
		}
	}
}

func TestADeleteUnderAWrongClockStaysADelete(t *testing.T) {
	w := newRing(t, 1)
	n := w.At(10)
	n.Skew = 2 * time.Hour
	n.Remove(key)
	n.Skew = 0
	w.Run(2 * time.Minute)
	n.Reads(key, absent)
	exported := storeworld.Begin(n, func(done func([]table.Record, error)) { n.Store.Export(nil, done) }).Ends(nil)
	equal(w, "exported as corrupt", exported[0].Corrupt, false)
	equal(w, "reported as corrupt", n.Reported(store.Corrupt), false)
}

func TestALifetimeSurvivesAMoveToNodesWithOtherClocks(t *testing.T) {
	w := newRing(t, 3)
	const lifetime = 30 * time.Second
	w.At(10).TryPut(key, "v", lifetime).Ends(nil)
	end := w.Now() + lifetime
	for i, skew := range []time.Duration{time.Hour, -time.Hour, time.Hour} {
		old := 10 + 10*i
		w.At(old + 5).Skew = skew
		w.Join(old + 5)
		w.At(old).TryLeave().Ends(nil)
		w.Crash(old)
	}
	w.Run(end - w.Now() - moment)
	w.At(35).Reads(key, "v")
	w.Run(moment)
	w.At(35).Reads(key, absent)
}

// putWithOneLongerCopy has the key expire in a second, but a minute later on one holder, as after a slow repair.
func putWithOneLongerCopy(w *world, longer int) {
	for position := 10; position <= 30; position += 10 {
		mortal := record(1, "v")
		mortal.Expires = w.At(position).Now() + table.Time(time.Second.Microseconds())
		if position == longer {
			mortal.Expires += table.Time(time.Minute.Microseconds())
		}
		w.At(position).Plant(mortal)
	}
}

func staysAbsent(w *world) {
	w.Helper()
	for range 5 {
		for _, n := range w.Nodes {
			if n.Member() {
				n.Reads(key, absent)
			}
		}
		w.Run(2 * time.Second)
	}
}

func TestAKeyThatHasReadAsExpiredDoesNotComeBackFromALongerLivedCopy(t *testing.T) {
	for name, change := range map[string]func(w *world, shorter int){
		"a holder dies": func(w *world, shorter int) { w.At(shorter).Crash() },
		"a holder is wiped, and repaired": func(w *world, shorter int) {
			w.At(shorter).RestartEmpty(w.At(40))
			w.Holders(time.Minute, 10, 20, 30)
		},
		"all holders are replaced": func(w *world, _ int) {
			for position := 5; position <= 7; position++ {
				w.Join(position)
			}
			w.Holders(time.Minute, 5, 6, 7)
		},
	} {
		for longer, shorter := range map[int]int{10: 20, 20: 30, 30: 10} {
			t.Run(fmt.Sprint(name, " ", longer), func(t *testing.T) {
				w := newRing(t, 4)
				putWithOneLongerCopy(w, longer)
				w.At(40).Reads(key, "v")
				w.Run(time.Second)
				w.At(longer).Refuse(shared.OpCopy, rpc.Busy) // so that it keeps its copy
				stopRepair(w)
				w.At(40).Reads(key, absent)
				w.At(longer).Has(key, "v")
				w.Serve(shared.OpCopy)
				w.Serve(shared.OpSync)
				change(w, shorter)
				staysAbsent(w)
			})
		}
	}
}

func TestAKeyThatHasReadAsExpiredDoesNotComeBackFromACopyThatRepairMade(t *testing.T) {
	const lifetime, oneWay = 20 * time.Second, 200 * time.Millisecond
	for dead := 10; dead <= 20; dead += 10 {
		w := storeworld.NewOn(t, sim.NewNetwork(1, simnet.Fixed(oneWay)))
		w.StartRing(3)
		w.InitStore(10)
		mortal := record(1, "v")
		mortal.Expires = w.At(10).Now() + table.Time(lifetime.Microseconds())
		w.At(10).Plant(mortal)
		w.At(20).Plant(mortal)
		w.Repair()
		w.Until("repair has made the copy", func() bool { return text(w.At(30).Copy(key)) == "v" })
		equal(w, "the repaired copy lives longer", w.At(30).Copy(key).Expires > mortal.Expires, true)

		w.Run(time.Duration(mortal.Expires-w.At(10).Now())*time.Microsecond + oneWay) // a reply lengthens a life by its delay
		w.At(30).Refuse(shared.OpHead, rpc.Busy)                                      // or the read may take its word that the key lives
		w.At(10).Reads(key, absent)
		w.Serve(shared.OpHead)
		w.At(dead).Crash()
		w.At(30).Skew = -lifetime // a read takes longer than the copies differ by, so stretch that
		staysAbsent(w)
	}
}

func TestAReadDoesNotCallAKeyExpiredUntilAQuorumHasRecordedIt(t *testing.T) {
	w := newRing(t, 3)
	w.At(10).TryPut(key, "v", time.Second).Ends(nil)
	w.Run(time.Second)
	stopRepair(w)
	w.At(20).Refuse(shared.OpCopy, rpc.Busy)
	w.At(30).Refuse(shared.OpCopy, rpc.Busy)
	get := w.At(10).Get(key)
	get.Lasts(time.Second)
	w.Serve(shared.OpCopy)
	equal(w, "the value", text(get.Ends(nil)), absent)
	equal(w, "copies that a later read writes", w.Count(shared.OpCopy, func() { w.At(10).Reads(key, absent) }), 0)
}
