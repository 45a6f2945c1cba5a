package register_test

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/register"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func restore(n *node, records ...table.Record) *storeworld.Outcome[[]bool] {
	return storeworld.Begin(n, func(done func([]bool, error)) { sim.On(n.Host).Store.Restore(records, done) })
}

// manyRecords lie all around the ring.
func manyRecords(count int, version uint64) (records []table.Record) {
	for i := range count {
		records = append(records, recordOf(fmt.Sprint("key ", i), version, fmt.Sprint("value ", i, " of version ", version)))
	}
	return records
}

func valuesOf(records []table.Record) map[string]string {
	values := map[string]string{}
	for _, r := range records {
		values[string(r.Key)] = text(r)
	}
	return values
}

// restores requires that no record is outdated, and that the store then has just these.
func restores(n *node, records []table.Record) {
	n.World.Helper()
	equal(n.World, "some record is outdated", slices.Contains(restore(n, records...).Ends(nil), true), false)
	scans(n, valuesOf(records))
}

func TestARestoreKeepsItsVersionUnlessThatIsAbsurd(t *testing.T) {
	const day = uint64(24 * time.Hour / time.Microsecond)
	w := newRing(t, 3)
	n := w.At(10)
	restoreOne := func(version uint64, value string) *storeworld.Outcome[bool] {
		return storeworld.Begin(n, func(done func(bool, error)) {
			n.Store.RestoreOne(record(version, ""), rpc.NewPayload([]byte(value)), done)
		})
	}
	equal(w, "outdated", restoreOne(2, "two").Ends(nil), false)
	equal(w, "other content in the same version may be outdated", restoreOne(2, "edited").Ends(nil), true)
	equal(w, "an earlier one is outdated", restoreOne(1, "one").Ends(nil), true)
	absurd := uint64(n.Now()) + 400*day
	restoreOne(absurd, "absurd").Ends(register.ErrAbsurdVersion)
	restore(n, record(3, "beside an absurd one"), recordOf("other", absurd, "")).Ends(register.ErrAbsurdVersion)
	equal(w, "the version", n.Get(key).Ends(nil).Version.Time, 2)
	n.Reads(key, "two")
	restoreOne(uint64(n.Now())+300*day, "ahead").Ends(nil)
}

func TestARestoreSendsOneBatchToEachHolderOfEachArc(t *testing.T) {
	w := newRing(t, 20)
	n := w.At(100)
	scans(n, nil) // so that it knows every view
	calls := w.Count(shared.OpCopyMany, func() { restores(n, manyRecords(2000, 1)) })
	const batches = 20 + 1 // the arc with id 0 in it is cut there
	equal(w, "calls", calls, 3*batches)
	w.Must(w.CheckCopies())
}

func TestARestoreFindsTheViewsThatItsNodeDoesNotKnow(t *testing.T) {
	for _, count := range long.Pick([]int{0, 1, 300}, []int{0, 1, 2, 30, register.MaxRestoreRecords}) {
		w := newRing(t, 20)
		w.At(105).Diskless = true
		n := w.Join(105)
		w.Rest()
		records := manyRecords(count, 1)
		equal(w, "results", len(restore(n, records...).Promptly(nil)), count)
		w.Run(moment)
		w.Must(w.CheckCopies())
		scans(n, valuesOf(records))
	}
}

func TestARestoreSaysWhichRecordsAreOutdatedAtAMemberAndAtAClient(t *testing.T) {
	for _, isClient := range []bool{false, true} {
		w := newRing(t, 5)
		n := w.At(50)
		if isClient {
			n = newClient(w)
		}
		records := manyRecords(500, 2)
		restores(n, records)
		values := valuesOf(records)
		want := make([]bool, len(records))
		for i := range records {
			switch r := &records[i]; i % 5 {
			case 0:
				r.Version.Time--
				want[i] = true
			case 1:
				r.Value = []byte("edited")
				want[i] = true
			case 2:
				*r = recordOf(string(r.Key), 3, absent)
				values[string(r.Key)] = absent
			}
		}
		equal(w, "outdated", fmt.Sprint(restore(n, records...).Ends(nil)), fmt.Sprint(want))
		scans(n, values)
	}
}

func TestAClientSendsItsHomeARestoreOnce(t *testing.T) {
	w := newRing(t, 5)
	client := newClient(w)
	equal(w, "calls", w.Count(shared.OpRestore, func() { restores(client, manyRecords(1000, 1)) }), 1)
}

func TestAClientsRestoreOutlastsABusyHomeAndADeadOne(t *testing.T) {
	w := newRing(t, 5)
	client := newClient(w)
	w.Refuse(shared.OpRestore, rpc.Busy)
	restoring := restore(client, manyRecords(100, 1)...)
	restoring.Lasts(moment)
	w.Serve(shared.OpRestore)
	restoring.Ends(nil)
	w.Host(client.Handler.Chord.Home().ID).Crash()
	restores(client, manyRecords(100, 2))
}

func TestARestoreKeepsItsBatchesWithinASmallMaxPayload(t *testing.T) {
	const maxPayload = 4 << 10
	w := newRing(t, 4, func(c *config.Config) { c.MaxPayload = maxPayload })
	for version, n := range []*node{w.At(40), newClient(w)} {
		records := manyRecords(long.Pick(1000, register.MaxRestoreRecords), uint64(1+version))
		records[7].Value = make([]byte, maxPayload)
		restores(n, records)
	}
}

func TestARestoreOutlastsAChangeOfViewThatCutsItsArc(t *testing.T) {
	w := newRing(t, 4)
	var delays []*storeworld.Delay
	for _, n := range w.Nodes {
		delays = append(delays, n.Delay(shared.OpCopyMany))
	}
	records := manyRecords(1000, 1)
	restoring := restore(w.At(20), records...)
	for _, position := range []int{100, 150, 200} {
		w.At(position).Start(w.At(10))
	}
	w.HoldersOf(keyAt(90), 4*time.Second, 100, 150, 200)
	for _, d := range delays {
		d.Release()
	}
	equal(w, "some record is outdated", slices.Contains(restoring.Ends(nil), true), false)
	scans(w.At(150), valuesOf(records))
	w.Becomes(time.Minute, w.CheckCopies)
}

func TestAHolderThatLosesItsSeatAmidABatchStoresNoMoreOfIt(t *testing.T) {
	w := newRing(t, 3)
	n := w.At(30)
	var batch []byte
	for _, name := range storeworld.KeysIn(storeworld.Between(30, 10), table.Chunk+1) {
		batch = append(batch, fields(recordOf(name, 1, ""), "v")...)
	}
	present := n.View(key)
	next := view.New(view.Number{Step: present.Number.Step + 1, Epoch: present.Number.Epoch}, present.Nodes, nil, nil)
	copying := n.Send(n, batch, shared.OpCopyMany, n.Seat(key))
	n.Send(n, fields(next), shared.OpLearn, storeworld.Between(30, 10), 0)
	copying.Promptly(rpc.OtherView)
	equal(w, "records stored", len(n.Records()), table.Chunk)
}

func TestARestoreNeedsAQuorumAndSaysWhyItHasNone(t *testing.T) {
	w := newRing(t, 3)
	client := newClient(w)
	w.At(30).Refuse(shared.OpCopyMany, rpc.Busy)
	restores(w.At(10), manyRecords(100, 1))
	for _, n := range []*node{w.At(10), client} {
		w.At(20).Refuse(shared.OpCopyMany, rpc.Busy)
		w.At(30).Refuse(shared.OpCopyMany, rpc.Busy)
		restore(n, manyRecords(100, 2)...).WaitsFor(20, 30)
		w.Refuse(shared.OpCopyMany, rpc.Full)
		restore(n, manyRecords(100, 2)...).Promptly(rpc.Full)
		w.Serve(shared.OpCopyMany)
	}
	restore(newJoiner(w), manyRecords(100, 2)...).Promptly(chord.ErrNotMember)
}

func TestARestoredRecordThatDiedLongAgoIsNotYetDueForPurging(t *testing.T) {
	w := newRing(t, 1)
	n := w.At(10)
	expired := record(1, "v")
	expired.Expires = 1
	restore(n, expired, recordOf("deleted", 1, absent)).Ends(nil)
	for _, name := range []string{key, "deleted"} {
		stored := n.Copy(name)
		equal(w, "final", stored.Final(), true)
		age := time.Duration(n.Now()-stored.Expires) * time.Microsecond
		equal(w, "it is younger than store.tombstone", age < w.Config.Store.Tombstone, true)
	}
}

func TestABadBatchIsRefusedWholeAndSoIsABadResult(t *testing.T) {
	w := newRing(t, 1)
	n := w.At(10)
	good := fields(record(1, ""), "v")
	for _, c := range []struct {
		batch []byte
		want  rpc.Status
	}{
		{fields(good, record(0, ""), "no version"), rpc.Malformed},
		{fields(good, record(1, "")), rpc.Malformed},
		{bytes.Repeat(good, register.MaxRestoreRecords+1), rpc.Malformed},
		{fields(good, record(1, ""), string(make([]byte, register.MaxRestoreBytes))), rpc.TooLarge},
	} {
		n.Send(n, c.batch, shared.OpRestore).Promptly(c.want)
		n.Send(n, c.batch, shared.OpCopyMany, n.Seat(key)).Promptly(c.want)
	}
	n.Has(key, absent)

	n.StandIns[shared.OpCopyMany] = func(r *rpc.Request) { r.Reply(nil, rpc.NewPayload(fields(100))) }
	restore(n, manyRecords(100, 1)...).Promptly(rpc.Malformed)
}
