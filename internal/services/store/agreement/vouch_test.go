package agreement_test

import (
	"fmt"
	"testing"
	"time"

	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

// told is long enough for a holder to tell the others of its progress.
const told = 3 * time.Second

// newRingWithOldSnapshot returns a ring in which only 10 and 20 have the Key's last write, and a snapshot of 20 from before that.
func newRingWithOldSnapshot(t *testing.T) (*sw.World, *table.Memory) {
	w := sw.NewRing(t, 5)
	w.At(50).Put(sw.Key, "old")
	w.Run(told)
	snapshot := w.At(20).Snapshot()
	w.Refuse(shared.OpSync, rpc.Busy)
	w.At(30).Refuse(shared.OpCopy, rpc.Busy)
	w.At(50).Put(sw.Key, "new")
	w.Run(told)
	w.At(30).Has(sw.Key, "old")
	return w, snapshot
}

func serveAll(w *sw.World) {
	w.Serve(shared.OpSync)
	w.Serve(shared.OpCopy)
}

func TestARolledBackDiskIsANewHolderAndMakesNoMajorityForAnOldValue(t *testing.T) {
	for name, witnessRestarts := range map[string]bool{"the witness runs on": false, "the witness restarts too": true} {
		t.Run(name, func(t *testing.T) {
			w, snapshot := newRingWithOldSnapshot(t)
			w.At(10).Crash()
			w.At(20).Crash()
			if witnessRestarts {
				w.At(30).Restart(w.At(50))
			}
			serveAll(w)
			w.At(20).Disk = snapshot
			w.At(20).Start(w.At(50))
			w.At(50).Get(sw.Key).Ends(rpc.NoQuorum)
			sw.Equal(t, "the rollback is reported", wasRenewed(w.At(20), agreement.ErrRolledBack), true)

			w.Join(10)
			w.Holders(time.Minute, 10, 20, 30)
			w.At(50).Reads(sw.Key, "new")
		})
	}
}

func TestARolledBackDiskDoesNotVoteAgain(t *testing.T) {
	w := sw.NewRing(t, 4)
	snapshot := w.At(20).Snapshot()
	b := newBallot(w, 5)
	b.acceptedBy(renumbered(b.current, 10), 20)
	w.Run(told)
	w.Refuse(shared.OpVouch, rpc.Busy)
	w.At(20).Crash()
	w.At(20).Disk = snapshot
	w.At(20).Start(w.At(10))
	w.Rest()

	earlier := newBallot(w, 4)
	earlier.prepare(20).Ends(rpc.Busy)
	earlier.accept(20, renumbered(b.current, 20)).Ends(rpc.Busy)
	w.At(40).Send(w.At(20), sw.Fields(b.current), shared.OpLearn, arc, uint64(w.At(20).Incarnation())).Ends(rpc.Busy)
	w.Serve(shared.OpVouch)
	w.Until("the rollback is found", func() bool { return wasRenewed(w.At(20), agreement.ErrRolledBack) })
	earlier.prepare(20).Ends(rpc.OtherView)
}

func TestARestartedHolderWaitsForASlowWitnessThoughAMajorityVouches(t *testing.T) {
	w := sw.NewRing(t, 4)
	snapshot := w.At(20).Snapshot()
	w.At(30).Answer(shared.OpVouch, uint64(w.At(30).Incarnation()), false) // it has missed all progress
	w.At(40).Answer(shared.OpVouch, uint64(w.At(40).Incarnation()), false)
	w.At(40).Put(sw.Key, "v")
	w.Run(told)
	b := newBallot(w, 5)
	slow := w.At(10).Delay(shared.OpVouch)
	w.At(20).Crash()
	w.At(20).Disk = snapshot
	w.At(20).Start(w.At(10))
	slow.Await()
	b.prepare(20).Ends(rpc.Busy)
	slow.Release()
	w.Until("the rollback is found", func() bool { return wasRenewed(w.At(20), agreement.ErrRolledBack) })
}

func TestACloneOfARunningHolderIsANewHolderAndTheOriginalStays(t *testing.T) {
	for _, position := range []int{5, 15, 45} {
		t.Run(fmt.Sprint("at ", position), func(t *testing.T) {
			w := sw.NewRing(t, 5)
			w.At(50).Put(sw.Key, "v")
			w.Run(told)
			original := w.At(20).Incarnation()
			clone := w.At(position)
			clone.Disk = w.At(20).Snapshot()
			w.Join(position)
			w.Rest()
			w.AwaitCatchingUp()
			sw.Equal(t, "the clone is reported", clone.Reported(store.Cloned), true)
			sw.Equal(t, "the clone is the same holder", clone.Incarnation() == original, false)
			sw.Equal(t, "the original's incarnation", w.At(20).Incarnation(), original)
			clone.Reads(sw.Key, "v")
			w.Becomes(time.Minute, w.CheckCopies)
		})
	}
}

// A clone's files are most often older than the original's by the time that it starts.
func TestAnOldCloneSaysThatItIsOne(t *testing.T) {
	w, snapshot := newRingWithOldSnapshot(t)
	serveAll(w)
	clone := w.At(25)
	clone.Disk = snapshot
	w.Join(25)
	w.Holders(time.Minute, 10, 20, 25)
	sw.Equal(t, "the clone is reported", clone.Reported(store.Cloned), true)
	sw.Equal(t, "the original is renewed", w.At(20).Reported(store.Renewed), false)
	clone.Reads(sw.Key, "new")
}

func TestAWholeRingThatComesBackAtNewAddressesNeedsNoCommand(t *testing.T) {
	for name, moves := range map[string]map[int]int{
		"three nodes":            {10: 110, 20: 5, 30: 200},
		"each a little further":  {10: 11, 20: 21, 30: 31, 40: 41, 50: 51, 60: 61},
		"scattered":              {10: 201, 20: 45, 30: 130, 40: 3, 50: 90, 60: 170, 70: 15, 80: 240},
		"at each other's places": {10: 40, 20: 50, 30: 10, 40: 60, 50: 20, 60: 30},
	} {
		t.Run(name, func(t *testing.T) {
			w := sw.NewRing(t, len(moves))
			var keys []string
			for position := 5; position < 256; position += 10 {
				keys = append(keys, sw.KeyAt(position))
				w.At(10).Put(sw.KeyAt(position), "v")
			}
			disks := map[int]*table.Memory{}
			for from := range moves {
				w.At(from).Crash()
				disks[from] = w.At(from).Disk
			}
			seed := w.At(moves[10])
			for from := 10; from <= 10*len(moves); from += 10 {
				w.At(moves[from]).Disk = disks[from]
				w.At(moves[from]).Start(seed)
			}
			w.Rest()
			w.AwaitCatchingUp()
			for _, key := range keys {
				seed.Reads(key, "v")
			}
			w.Becomes(time.Minute, w.CheckCopies)
			noneWasRenewed(w)
		})
	}
}

func TestCrashesAtAnyMomentAreNeverTakenForARollback(t *testing.T) {
	const crashes = 60
	w := sw.NewRing(t, 4)
	w.Duplication = 0.1
	w.Reordering = 20 * time.Millisecond
	writer := w.At(40)
	for i := range crashes {
		writer.TryPut(sw.Key, fmt.Sprint(i), 0)
		// Around the time at which a holder raises its counter, syncs it and tells it.
		w.Run(w.Config.Timeouts.Update + time.Duration(w.Rand.IntN(60))*time.Millisecond)
		w.At(10 + 10*w.Rand.IntN(3)).Restart(writer)
	}
	w.Rest()
	writer.Put(sw.Key, "last")
	w.Holders(time.Minute, 10, 20, 30)
	noneWasRenewed(w)
}

func TestACounterThatWasNotSavedIsNeverTold(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(10).Put(sw.Key, "v")
	w.At(20).LedgerFails = true
	w.Run(told)
	w.At(20).LedgerFails = false
	w.At(20).Restart(w.At(10))
	w.Rest()
	w.Holders(time.Minute, 10, 20, 30)
	noneWasRenewed(w)
}
