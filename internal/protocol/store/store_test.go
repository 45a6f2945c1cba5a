package store_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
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
	n.tryPut("second", large, 0).promptly(rpc.Full)
	n.reads("first", large)
	n.remove("first")
	n.put("second", large)
}

func TestAJoiningNodeNeitherMakesNorServesCalls(t *testing.T) {
	w := newWorld(t)
	n := w.at(10)
	n.start(w.at(20))
	w.Run(moment)
	n.get(key).promptly(chord.ErrNotMember)
	n.ask(opGet, false, record(0, "")).promptly(rpc.Busy)
	n.ask(opHandOver, between(0, 0)).ends(rpc.NotOwner)
	n.ask(opLocate, idAt(0), false).ends(rpc.NotOwner)
	equal(w, "backlog", n.backlog(), 0)
}

func TestAnExportGivesEachRecordOnceInBoundedBatches(t *testing.T) {
	w := newRing(t, 1)
	n, quarter := w.at(10), string(make([]byte, table.MaxInline))
	export := func(after *table.Record) *outcome[[]table.Record] {
		return begin(n, func(done func([]table.Record, error)) { n.Engine.Store.Export(after, done) })
	}
	for i := range 5 {
		n.plant(recordOf(fmt.Sprint(i), 1, quarter))
	}
	first := export(nil).ends(nil)
	equal(w, "records in the first batch", len(first), 4)
	second := export(&first[3]).ends(nil)
	equal(w, "records in the second batch", len(second), 1)
	equal(w, "the last value", text(second[0]), quarter)
	equal(w, "records in the last batch", len(export(&second[0]).ends(nil)), 0)

	n.damage()
	equal(w, "a damaged value is exported as corrupt", export(&first[3]).ends(nil)[0].Corrupt, true)
	equal(w, "a whole one is", first[0].Corrupt, false)
	n.unreadable = "sv" + placeOf(first[0].Key)
	export(nil).ends(errDisk)
}

func TestABadCallIsRefusedAndChangesNothing(t *testing.T) {
	w := newRing(t, 2)
	n, corrupt := w.at(10), record(1, "")
	corrupt.Corrupt = true
	before := n.view()
	for op := opGet; op <= opCanHold; op++ {
		if op != opShed && op != opWake {
			calls := w.count(opHead, func() { n.ask(op).ends(rpc.Malformed) }) + w.countFor(moment, opCompare)
			equal(w, "calls that it has made for a bad "+store.OpNames[op], calls > 1, false)
		}
	}
	for _, op := range []rpc.Op{opPut, opCopy} {
		n.ask(op, record(0, ""), before.id).ends(rpc.Malformed)
		n.ask(op, corrupt, before.id).ends(rpc.Malformed)
	}
	n.ask(opScan + 1).ends(rpc.Unsupported)
	w.Run(moment)
	equal(w, "records", len(n.Records()), 0)
	equal(w, "the view", n.view().id, before.id)
}

// client attaches a client, whose home is then the node at 10.
func (w *world) client() *node {
	n := w.at(200)
	n.Config.Role = config.RoleClient
	n.Start(w.at(10).Host)
	w.until("the client has a home", n.Served)
	return n
}

func TestAClientSendsAValueOnceAndOutlastsItsHome(t *testing.T) {
	w := newRing(t, 4)
	client := w.client()
	equal(w, "puts", w.count(opPut, func() { equal(w, "copies", client.put(key, large), 3) }), 1)
	for _, n := range w.nodes {
		n.standIns[opLatest] = func(r *rpc.Request) {
			equal(w, "bytes sent to find a version", r.Size(), 0)
			n.Engine.Store.Handle(r)
		}
	}
	client.put(key, large)
	client.reads(key, large)
	w.Host(client.Engine.Chord.Home().ID).Crash()
	client.put(key, "v")
	client.reads(key, "v")
}

func TestAResultThatDoesNotReadIsAnError(t *testing.T) {
	w := newRing(t, 2)
	client := w.client()
	for _, n := range w.nodes {
		n.answer(opLatest)
		n.answer(opGet)
	}
	client.tryPut(key, "v", 0).ends(rpc.Malformed)
	client.get(key).ends(rpc.Malformed)
	w.at(20).answer(opHead, key)
	w.at(10).get(key).ends(rpc.Malformed)
}
