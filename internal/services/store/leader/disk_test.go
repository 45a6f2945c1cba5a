package leader_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

// servesPromptly has all the nodes of a ring of five write and read keys of every range, for d.
func servesPromptly(w *sw.World, d time.Duration) {
	w.Helper()
	keys := []string{sw.KeyAt(10), sw.KeyAt(20), sw.KeyAt(30), sw.KeyAt(40), sw.KeyAt(50)}
	for i, end := 0, w.Now()+d; w.Now() < end; i++ {
		n, key := w.Nodes[i/len(keys)%len(w.Nodes)], keys[i%len(keys)]
		n.TryPut(key, fmt.Sprint(i), 0).Promptly(nil)
		sw.Equal(w, "the value", sw.Text(n.Get(key).Promptly(nil)), fmt.Sprint(i))
	}
}

func TestASickDiskDelaysNoCallAndIsReplacedUntilItRecovers(t *testing.T) {
	faults := map[health.Condition]sim.DiskFault{health.Hung: sim.HungDisk, health.Failed: sim.FailedDisk, health.Full: sim.FullDisk}
	for condition, fault := range faults {
		for sick, holders := range map[int][]int{10: {20, 30, 40}, 20: {10, 30, 40}, 30: {10, 20, 40}} {
			t.Run(fmt.Sprint(condition, sick), func(t *testing.T) {
				w := sw.NewRing(t, 5)
				n := w.At(sick)
				n.Put(sw.Key, "v")
				n.DiskFault = fault
				servesPromptly(w, 10*time.Second)
				sw.Equal(t, "the condition", n.Stats().Condition, condition)
				sw.Equal(t, "caught up", n.CaughtUp(), false)
				sw.Equal(t, "reported", n.Reported(store.DiskChanged), true)
				w.Holders(0, holders...)
				w.At(40).Has(sw.Key, "v")
				n.Put(sw.Key, "next")

				n.DiskFault = sim.SoundDisk
				servesPromptly(w, 5*time.Second)
				w.Holders(0, 10, 20, 30)
				w.Becomes(5*time.Second, w.CheckCopies)
				sw.Equal(t, "caught up", n.CaughtUp(), true)
			})
		}
	}
}

func TestNeighboursWithSickDisksArePassedOverTogether(t *testing.T) {
	w := sw.NewRing(t, 6)
	w.At(10).Put(sw.Key, "v")
	for _, position := range []int{20, 10} {
		w.At(position).DiskFault = sim.FailedDisk
		w.Run(12 * time.Second)
	}
	w.Holders(0, 30, 40, 50)
	w.At(10).DiskFault = sim.SoundDisk
	w.Holders(4*time.Second, 10, 30, 40)
}

func TestALeaderPassesOverMoreUnfitNodesThanASuccessorListHas(t *testing.T) {
	w := sw.NewRing(t, 9, sw.Successors(3))
	w.At(10).Put(sw.Key, "v")
	for position := 20; position <= 60; position += 10 {
		w.At(position).DiskFault = sim.FullDisk
		w.Run(12 * time.Second)
	}
	w.Holders(0, 10, 70, 80)
}

func TestALeaderWhoseDiskFailsDuringARoundIsReplacedAtOnce(t *testing.T) {
	w := sw.NewRing(t, 4)
	survey := w.At(20).Delay(shared.OpSurvey)
	w.Repair()
	w.At(10).FailDisk()
	survey.Release()
	w.Holders(2*time.Second, 20, 30, 40)
}

func TestADamagedDiskIsReplacedAndServesWhatItCanMeanwhile(t *testing.T) {
	for _, size := range []int{1, 4} {
		w := sw.NewRing(t, size)
		n := w.At(10)
		n.Put(sw.Key, "v")
		n.Put(sw.KeyAt(5), "readable")
		id := sw.IDAt(0).Bytes()
		n.Unreadable = "sv" + string(id[:]) + sw.Key
		n.Get(sw.Key)
		w.Run(2 * time.Second)
		sw.Equal(t, "the condition", n.Stats().Condition, health.Damaged)
		n.Reads(sw.KeyAt(5), "readable")
		if size > 1 {
			w.Holders(0, 20, 30, 40)
		}
	}
}

func TestAFullHolderIsNotReplacedByAnotherFullNode(t *testing.T) {
	w := sw.NewRing(t, 4)
	for _, position := range []int{20, 30} {
		w.At(position).DiskFault = sim.FullDisk
		w.Run(12 * time.Second)
		w.Holders(0, 10, 30, 40)
	}
}

func TestANodeThatCannotReadItsLedgerIsReplacedAndWritesNothingOverIt(t *testing.T) {
	w := sw.NewRing(t, 4)
	n := w.At(20)
	n.Put(sw.Key, "v")
	n.Unreadable = sw.LedgerKey
	n.Restart(w.At(10))
	n.LedgerWrites = 0
	w.Holders(10*time.Second, 10, 30, 40)
	sw.Equal(t, "writes of the ledger", n.LedgerWrites, 0)
	n.Unreadable = ""
	w.Holders(3*time.Minute, 10, 20, 30)
}

// withSmallNode returns a ring of four, and then has a fifth join at a position which cannot take the Key's value.
func withSmallNode(t *testing.T, position int) (w *sw.World, value string) {
	t.Helper()
	const smallPayload = 4 << 10
	value = strings.Repeat("v", 2*smallPayload)
	w = sw.NewRing(t, 4)
	w.At(10).Put(sw.Key, value)
	w.At(position).Config.MaxPayload = smallPayload
	w.Join(position)
	w.Rest()
	return w, value
}

func TestANodeWithASmallerMaxPayloadSaysSoAndIsPassedOver(t *testing.T) {
	for _, position := range []int{5, 15} {
		w, value := withSmallNode(t, position)
		small := w.At(position)
		named := slices.ContainsFunc(small.Events, func(e store.Event) bool {
			return e.Kind == store.RepairFailed && strings.Contains(e.Err.Error(), "max_payload")
		})
		sw.Equal(t, "it has named the setting", named, true)
		sw.Equal(t, "caught up", small.CaughtUp(), false)
		for range 10 {
			w.Holders(time.Second, 10, 20, 30)
			w.At(40).Reads(sw.Key, value)
			w.Run(20 * time.Second)
		}

		small.Config.MaxPayload = w.Config.MaxPayload
		small.Restart(w.At(10))
		w.RunUntil(2*w.Config.Store.Repair, small.CaughtUp)
		small.Has(sw.Key, value)
	}
}

func TestANodeWithASmallerMaxPayloadBlocksNoLeave(t *testing.T) {
	for _, position := range []int{5, 35} {
		w, value := withSmallNode(t, position)
		for _, leaver := range []int{10, 20, 30} {
			leave := w.At(leaver).TryLeave()
			leave.Ends(nil)
			sw.AtMost(t, "the leave", leave.Took, 10*time.Second)
			w.Crash(leaver)
		}
		w.At(40).Reads(sw.Key, value)
	}
}

func TestAHolderWithASmallerMaxPayloadIsReplacedOnceAValueIsTooLargeForIt(t *testing.T) {
	for _, position := range []int{10, 20} {
		w := sw.NewRing(t, 4)
		w.At(position).Config.MaxPayload = 4 << 10
		w.At(position).Restart(w.At(40))
		w.AwaitCatchingUp()
		value := strings.Repeat("v", 8<<10)
		w.At(40).Put(sw.Key, value)
		w.Run(2 * w.Config.Store.Repair)
		w.At(40).Has(sw.Key, value)
		sw.Equal(t, "it has said so", w.At(position).Reported(store.RepairFailed), true)
	}
}
