package store_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func (n *node) page(from ring.ID, withValues bool) *outcome[store.Page] {
	return begin(n, func(done func(store.Page, error)) { n.Engine.Store.Scan(from, withValues, done) })
}

// scans requires the whole store to be some values, each once, with values and without.
func (n *node) scans(want map[string]string) {
	n.w.Helper()
	for _, withValues := range []bool{false, true} {
		count := 0
		for page, from := (store.Page{}), (ring.ID{}); !page.Last(); from = page.To.Next() {
			page = n.page(from, withValues).ends(nil)
			for _, r := range page.Records {
				value, known := want[string(r.Key)]
				if !known || r.Deleted != (value == absent) || withValues && text(r) != value {
					n.w.Fatalf("%q is %.20q, want %.20q", r.Key, text(r), value)
				}
				count++
			}
		}
		equal(n.w, "records", count, len(want))
	}
}

// fill puts a key into each node's range, and a tombstone.
func (w *world) fill() map[string]string {
	values := map[string]string{key: large, "gone": absent}
	for position := 5; position < 256; position += 10 {
		values[keyAt(position)] = fmt.Sprint("at ", position)
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		w.at(10).put(key, values[key])
	}
	w.at(10).remove("gone")
	return values
}

func TestAScanHasEveryKeyOnceAtMembersAndClients(t *testing.T) {
	for _, size := range []int{1, 2, 6} {
		w := newRing(t, size)
		w.at(10).scans(nil)
		values := w.fill()
		w.at(10 * size).scans(values)
		w.client().scans(values)
	}
}

func TestAScanPagesThroughManyKeysAndLargeValues(t *testing.T) {
	w := newRing(t, 3)
	values := map[string]string{}
	for i := range 3 * table.Chunk {
		name := fmt.Sprint("many ", i)
		values[name] = strings.Repeat("v", 1+i%100/99*100_000)
		for _, n := range w.nodes {
			if n.Addr.ID != idAt(10+i%3*10) { // so that the lists end in different places
				n.plant(recordOf(name, 1, values[name]))
			}
		}
	}
	w.Run(2 * w.Config.Store.Repair)
	w.at(10).scans(values)
}

func TestAScanTakesTheLatestOfAQuorum(t *testing.T) {
	w := newRing(t, 3)
	values := map[string]string{}
	for i := range 60 {
		name := fmt.Sprint("key ", i)
		values[name] = []string{"new", absent}[i%2]
		for j, n := range w.nodes {
			if j != i%3 {
				n.plant(recordOf(name, 2, values[name]))
			} else if i%4 < 2 {
				n.plant(recordOf(name, 1, "old"))
			}
		}
	}
	equal(w, "gets", w.count(opHead, func() { w.at(10).scans(values) }), 0)
}

func TestAScanDoesNotNoticeOneSickNodeOrAChangeOfHolders(t *testing.T) {
	for name, fault := range map[string]func(*world){
		"crash":    func(w *world) { w.at(20).Crash() },
		"pause":    func(w *world) { w.at(20).Pause(time.Minute) },
		"disk":     func(w *world) { w.at(20).DiskFault = sim.HungDisk },
		"join":     func(w *world) { w.at(15).start(w.at(10)); w.at(25).start(w.at(10)) },
		"joined":   func(w *world) { w.join(15); w.join(16); w.join(17); w.rest() },
		"leave":    func(w *world) { w.at(20).Leave() },
		"no fetch": func(w *world) { w.at(20).refuse(opFetch, rpc.Busy); w.at(50).refuse(opFetch, rpc.Busy) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 5)
			values := w.fill()
			w.at(50).scans(values)
			fault(w)
			w.at(50).scans(values)
		})
	}
}

func TestAScanFailsRatherThanLeaveKeysOut(t *testing.T) {
	w := newRing(t, 6)
	w.fill()
	w.crash(20, 30, 40)
	w.at(50).page(idAt(15), false).ends(rpc.NoQuorum)
	page := w.client().page(idAt(15), false)
	w.Run(w.Config.Timeouts.Lookup)
	page.ends(rpc.NoQuorum)
	w.at(60).Crash()
	w.at(60).Start(w.nowhere)
	w.at(60).page(idAt(5), false).promptly(chord.ErrNotMember)
}

func TestAScanNamesAKeyWhoseCopiesAreAllCorrupt(t *testing.T) {
	w := newRing(t, 3)
	w.at(10).put(key, "v")
	for i, n := range w.nodes {
		n.damage()
		page := w.at(10).page(idAt(0), true).ends(nil)
		equal(w, "corrupt", page.Records[0].Corrupt, false)
		if i == 0 {
			equal(w, "the value", text(page.Records[0]), "v")
		}
		w.Run(moment)
	}
	for _, n := range w.nodes {
		n.damage()
	}
	equal(w, "corrupt", w.at(10).page(idAt(0), true).ends(nil).Records[0].Corrupt, true)
}

func TestAListingThatGoesNowhereIsRefused(t *testing.T) {
	for _, answer := range [][]any{{}, {false, idAt(4), true}, {true, idAt(10), true}} {
		w := newRing(t, 1)
		w.at(10).answer(opHeads, answer...)
		w.at(10).page(idAt(5), false).ends(rpc.Malformed)
	}
	w := newRing(t, 1)
	w.at(10).standIns[opHeads] = func(r *rpc.Request) { r.Reply(fields(true), rpc.Payload{Bytes: fields(record(1, ""))}) }
	w.at(10).page(idAt(0), false).ends(rpc.Malformed)
}

func TestAClientRefusesAPageThatIsMalformedOrGoesBack(t *testing.T) {
	w := newRing(t, 1)
	client := w.client()
	for _, c := range []struct {
		from          ring.ID
		args, payload []byte
	}{{ring.ID{}, nil, nil}, {idAt(5), fields(idAt(4)), nil}, {idAt(5), fields(idAt(6)), fields(1)}} {
		w.at(10).standIns[opScan] = func(r *rpc.Request) { r.Reply(c.args, rpc.Payload{Bytes: c.payload}) }
		client.page(c.from, false).ends(rpc.Malformed)
	}
}

func TestAPageEndsWithTheShortestListingAndHasValuesOnlyIfAsked(t *testing.T) {
	for _, short := range []int{10, 20} {
		w := newRing(t, 2)
		w.at(10).put(key, "v")
		w.at(short).answer(opHeads, false, idAt(3), true)
		equal(w, "fetches", w.count(opFetch, func() { equal(w, "the end", w.at(10).page(idAt(0), false).ends(nil).To, idAt(3)) }), 0)
	}
}

func TestAScanWaitsForAWitness(t *testing.T) {
	w := newWorld(t)
	w.at(10).start()
	page := w.at(10).page(idAt(0), false)
	page.lasts(grace / 2)
	page.ends(nil)
}

func TestAValueThatDoesNotComeInABatchIsReadAsAGetReadsIt(t *testing.T) {
	w := newRing(t, 1)
	w.at(10).put(key, "v")
	w.at(10).put(keyAt(5), "w")
	for _, batch := range [][]byte{fields(record(1<<58, "")), fields(table.Record{Key: []byte(key), Version: table.Version{Time: 1 << 58}, Corrupt: true}, "")} {
		w.at(10).standIns[opFetch] = func(r *rpc.Request) { r.Reply(nil, rpc.Payload{Bytes: batch}) }
		page := w.at(10).page(idAt(0), true).ends(nil)
		equal(w, "the page", fmt.Sprint(len(page.Records), text(page.Records[0])), "1v")
	}
	w.at(10).serve(opFetch)
	purged := recordOf(keyAt(7), 1, "")
	w.at(10).standIns[opHeads] = func(r *rpc.Request) { r.Reply(fields(false, idAt(9), true), rpc.Payload{Bytes: fields(purged)}) }
	equal(w, "records of a key that has vanished", len(w.at(10).page(idAt(6), true).ends(nil).Records), 0)
}

func TestAHolderListsOnlyInItsView(t *testing.T) {
	w := newRing(t, 5)
	w.at(20).ask(opHeads, idAt(5), 1).ends(rpc.OtherView)
	w.at(20).ask(opHeads).ends(rpc.OtherView)
	equal(w, "polls", w.count(opHeads, func() { w.at(20).ask(opScan, idAt(5)).ends(rpc.Malformed); w.Run(moment) }), 0)

	result := pack.NewReader(w.at(20).ask(opHeads, idAt(5), w.at(20).view().id).ends(nil).Args)
	result.Bool()
	equal(w, "its end", result.ID(), idAt(10))
}

func TestAHomeScansForOnlySoManyAtOnce(t *testing.T) {
	w := newRing(t, 1)
	w.at(10).delay(opHeads)
	for range 32 {
		w.at(10).ask(opScan, idAt(5), false)
	}
	w.at(10).ask(opScan, idAt(5), false).promptly(rpc.Busy)
}

func TestOneHoldersListingIsNotEnough(t *testing.T) {
	w := newRing(t, 3)
	w.at(20).refuse(opHeads, rpc.Busy)
	w.at(30).refuse(opHeads, rpc.Busy)
	w.at(10).page(idAt(0), false).ends(rpc.Busy)
}

func TestAScanAsksOnUntilItHasAWitness(t *testing.T) {
	w := newRing(t, 3)
	for _, witness := range []int{20, 30} {
		for _, position := range []int{10, 20, 30} {
			w.at(position).answer(opHeads, false, idAt(10), position == witness)
		}
		w.at(10).page(idAt(0), false).promptly(nil)
	}
}
