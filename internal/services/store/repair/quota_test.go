package repair_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

const smallQuota = 16 << 10

var filler = strings.Repeat("v", 300)

// fill puts keys until one is refused, and returns the others.
func fill(n *sw.Node, lifetime time.Duration) (keys []string) {
	n.World.Helper()
	for {
		key := fmt.Sprint(len(keys))
		put := n.TryPut(key, filler, lifetime)
		if _, err := put.Wait(); err != nil {
			put.Ends(rpc.Full)
			return keys
		}
		keys = append(keys, key)
	}
}

func TestAFullRingServesReadsAndDeletesAndNewNodesRelieveIt(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Quota(smallQuota))
	keys := fill(w.At(10), 0)
	w.Rest()
	sw.Equal(t, "the condition", w.At(20).Stats().Condition, health.Full)
	w.At(20).Remove(keys[0])
	w.Config.Store.Quota *= 4
	w.Join(100)
	w.Join(160)
	w.Join(220)
	w.Run(time.Minute)
	w.Becomes(2*time.Minute, w.CheckCopies)
	w.At(20).ReadsAll(keys[1:], filler)
	sw.Equal(t, "the condition", w.At(30).Stats().Condition, health.Healthy)
}

func TestANodeAtItsQuotaKeepsStillUntilDeletesMakeRoom(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(5).Config.Store.Quota = smallQuota
	w.Join(5)
	for i := range 60 {
		w.At(10).Put(fmt.Sprint(i), filler)
	}
	w.Run(5 * time.Second)
	w.Holders(0, 10, 20, 30)
	sw.Equal(t, "changes of view", w.CountFor(3*time.Minute, shared.OpPrepare), 0)
	for i := range 50 {
		w.At(10).Remove(fmt.Sprint(i))
	}
	w.Holders(20*time.Second, 5, 10, 20)
}

func TestAFullNodeKeepsTheCopiesThatWillBeItsAgainAndTakesOnlyDeletes(t *testing.T) {
	for _, position := range []int{10, 20, 30} {
		w := sw.NewRing(t, 5)
		n := w.At(position)
		n.Put(sw.Key, "v")
		n.Put(sw.KeyAt(5), "to delete")
		n.DiskFault = sim.FullDisk
		w.Run(10 * time.Second)
		w.At(50).Put(sw.KeyAt(6), "new")
		w.At(50).Remove(sw.KeyAt(5))
		w.Run(10 * time.Second)
		n.Has(sw.Key, "v")
		n.Has(sw.KeyAt(5), sw.Absent)
		n.Has(sw.KeyAt(6), sw.Absent)
		n.TryLeave().Ends(nil)
	}
}

func TestANodeThatReturnsFullTakesTheDeletesThatItHasMissed(t *testing.T) {
	w := sw.NewRing(t, 5)
	full := w.At(10)
	full.Put(sw.Key, "v")
	w.Crash(10)
	w.Holders(10*time.Second, 20, 30, 40)
	w.At(20).Remove(sw.Key)
	full.DiskFault = sim.FullDisk
	w.Join(10)
	w.Rest()
	full.Has(sw.Key, sw.Absent)
}

func TestAFullNodeThatIsStillNeededLetsRepairExceedItsQuotaALittle(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Quota(smallQuota))
	fill(w.At(10), 0)
	w.Rest()
	for i, size := range []int{1000, smallQuota / 2} {
		extra := sw.RecordOf(fmt.Sprint("extra ", i), 1, strings.Repeat("v", size))
		_, err := w.At(10).Table().PutWithin(w.At(10).Disk, extra, 2*smallQuota)
		w.Must(err)
		w.Run(2 * w.Config.Store.Repair)
		sw.Equal(t, fmt.Sprint("it has taken ", size, " bytes more"), hasRecord(w.At(30), string(extra.Key)), i == 0)
	}
	reported := slices.ContainsFunc(w.Nodes, func(n *sw.Node) bool { return n.Reported(store.RepairFailed) })
	sw.Equal(t, "the leader has reported the rest", reported, true)
}

func TestExpiredKeysTakeNoQuota(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Quota(smallQuota))
	n := w.At(10)
	fill(n, 10*time.Second)
	w.Run(10*time.Second + w.Config.Store.Repair)
	n.Put("another", filler)
	sw.Equal(t, "live keys", n.Stats().Keys, 1)
}

func TestTombstonesOverTheQuotaStopNewKeysAndAreNotPurgedEarly(t *testing.T) {
	const lasts = 10 * time.Minute
	w := sw.NewRing(t, 3, sw.Quota(smallQuota), sw.Tombstone(lasts))
	n := w.At(10)
	deleted := 0
	for ; n.Stats().TombstoneBytes <= smallQuota; deleted++ {
		n.Remove(fmt.Sprint(deleted))
	}
	n.TryPut("new", "v", 0).Ends(rpc.Full)
	w.Run(lasts * 3 / 4)
	sw.Equal(t, "tombstones", len(n.Records()), deleted)
	w.Run(lasts)
	sw.Equal(t, "tombstones once they are old", len(n.Records()), 0)
	n.Put("new", "v")
}
