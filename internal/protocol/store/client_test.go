package store_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// large does not fit in a datagram.
var large = strings.Repeat("a block", 1<<10)

func TestASmallRingUsesTheNodesThatItHas(t *testing.T) {
	for size := 1; size <= 4; size++ {
		w := newRing(t, size)
		first, last := w.at(10), w.at(10*size)
		never := first.get(key).ends(nil)
		equal(w, "an unwritten key has a record or a tombstone", never.Exists() || never.Deleted, false)
		for _, value := range []string{"v", "", large} {
			for _, key := range []string{key, "", string(make([]byte, table.MaxKey))} {
				equal(w, "copies", first.put(key, value), min(size, 3))
				last.reads(key, value)
			}
		}
		first.remove(key)
		first.reads(key, absent)
	}
}

func TestALaterWriteWinsThoughItsClockIsBehind(t *testing.T) {
	w := newRing(t, 3)
	w.at(20).Skew = 24 * time.Hour
	equal(w, "puts from a clock that is ahead", w.count(opPut, func() { w.at(20).put(key, "first") }), 1)
	equal(w, "puts from a clock that is behind", w.count(opPut, func() { w.at(30).put(key, "second") }), 2)
	w.at(10).reads(key, "second")
}

func TestALifetimeSurvivesAMoveToNodesWithOtherClocks(t *testing.T) {
	w := newRing(t, 3)
	const lifetime = 30 * time.Second
	w.at(10).tryPut(key, "v", lifetime).ends(nil)
	end := w.Now() + lifetime
	for old, skew := 10, time.Hour; old <= 30; old, skew = old+10, -skew {
		w.at(old + 5).Skew = skew
		w.join(old + 5)
		w.at(old).leave().ends(nil)
		w.crash(old)
	}
	w.Run(end - w.Now() - moment)
	w.at(35).reads(key, "v")
	w.Run(moment)
	w.at(35).reads(key, absent)
}

func TestAQuotaRefusesWritesAndKeepsTheRest(t *testing.T) {
	w := newRing(t, 3, func(c *config.Config) { c.Store.Quota = int64(len(large)) * 3 / 2 })
	n := w.at(10)
	n.put("first", large)
	equal(w, "puts of a refused write", w.count(opPut, func() { n.tryPut("second", large, 0).ends(rpc.Full) }), 1)
	n.reads("first", large)
	n.remove("first")
	n.put("second", large)
}

func TestAResultThatDoesNotReadIsAnError(t *testing.T) {
	w := newRing(t, 2)
	w.at(10).answer(opPut)
	w.at(10).answer(opGet)
	w.at(20).tryPut(key, "v", 0).ends(rpc.Malformed)
	w.at(20).get(key).ends(rpc.Malformed)
}

func TestAGetGivesUpAtTheLookupTimeout(t *testing.T) {
	w := newRing(t, 2, func(c *config.Config) { c.Timeouts.Lookup = 2 * time.Second })
	w.at(10).delay(opGet)
	w.at(20).get(key).ends(rpc.ErrSilent)
}

func TestAJoiningNodeNeitherMakesNorServesCalls(t *testing.T) {
	w := newWorld(t)
	n := w.at(10)
	n.start(w.at(20))
	w.Run(moment)
	n.get(key).ends(chord.ErrNotMember)
	n.askGet().ends(rpc.NotOwner)
	n.ask(opHandOver, between(0, 0)).ends(rpc.NotOwner)
	equal(w, "backlog", n.backlog(), 0)
}

func TestAnExportGivesEachRecordOnceInBoundedBatches(t *testing.T) {
	w := newRing(t, 1)
	n, half := w.at(10), string(make([]byte, 1<<19))
	export := func(after *table.Record) *outcome[[]table.Record] {
		return begin(n, func(done func([]table.Record, error)) { n.Engine.Store.Export(after, done) })
	}
	for i := range 3 {
		n.plant(recordOf(fmt.Sprint(i), 1, half))
	}
	first := export(nil).ends(nil)
	equal(w, "records in the first batch", len(first), 2)
	second := export(&first[1]).ends(nil)
	equal(w, "records in the second batch", len(second), 1)
	equal(w, "the last value", text(second[0]), half)
	equal(w, "records in the last batch", len(export(&second[0]).ends(nil)), 0)

	n.unreadable = "sv" + placeOf(first[0].Key)
	export(nil).ends(errDisk)
}

func TestABadCallIsRefusedAndChangesNothing(t *testing.T) {
	w := newRing(t, 2)
	owner, corrupt := w.at(10), record(1, "")
	corrupt.Corrupt = true
	for _, n := range w.nodes {
		for _, op := range []rpc.Op{opGet, opPut, opHead, opCopy, opReplicate, opLocate, opHandOver} {
			n.ask(op).ends(rpc.Malformed)
			equal(w, "heads that it had asked", w.countFor(moment, opHead), 0)
		}
	}
	equal(w, "pulls", w.count(opCompare, func() { w.at(20).call(owner, opReplicate).ends(rpc.Malformed) }), 0)
	for _, op := range []rpc.Op{opPut, opCopy} {
		owner.ask(op, record(0, "")).ends(rpc.Malformed)
		owner.ask(op, corrupt).ends(rpc.Malformed)
	}
	owner.ask(opWake + 1).ends(rpc.Unsupported)
	w.Run(moment)
	equal(w, "records", len(owner.Records()), 0)
}

func TestOnlyTheOwnerServesAKey(t *testing.T) {
	w := newRing(t, 2)
	other := w.at(20)
	other.askGet().ends(rpc.NotOwner)
	other.ask(opPut, record(1, "")).ends(rpc.NotOwner)
	other.ask(opLocate, idAt(0)).ends(rpc.NotOwner)
	other.has(key, absent)
	equal(w, "repairs that the refusals caused", w.countFor(moment, opCompare), 0)
}
