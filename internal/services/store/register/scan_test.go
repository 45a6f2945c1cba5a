package register_test

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/register"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func scanPage(n *node, from ring.ID, withValues bool) *storeworld.Outcome[register.Page] {
	return storeworld.Begin(n, func(done func(register.Page, error)) { sim.On(n.Host).Store.Scan(from, withValues, done) })
}

// scans requires the whole store to be some values, each once, with values and without.
func scans(n *node, want map[string]string) {
	n.World.Helper()
	for _, withValues := range []bool{false, true} {
		count := 0
		for page, from := (register.Page{}), (ring.ID{}); !page.Last(); from = page.To.Next() {
			page = scanPage(n, from, withValues).Ends(nil)
			for _, r := range page.Records {
				value, known := want[string(r.Key)]
				if !known || r.Deleted != (value == absent) || withValues && text(r) != value {
					n.World.Fatalf("%q is %.20q, want %.20q", r.Key, text(r), value)
				}
				count++
			}
		}
		equal(n.World, "records", count, len(want))
	}
}

// fill puts a key into each node's range, and a tombstone.
func fill(w *world) map[string]string {
	values := map[string]string{key: large, "gone": absent}
	for position := 5; position < 256; position += 10 {
		values[keyAt(position)] = fmt.Sprint("at ", position)
	}
	for _, key := range slices.Sorted(maps.Keys(values)) {
		w.At(10).Put(key, values[key])
	}
	w.At(10).Remove("gone")
	return values
}

func TestAScanHasEveryKeyOnceAtMembersAndClients(t *testing.T) {
	for _, size := range []int{1, 2, 6} {
		w := newRing(t, size)
		scans(w.At(10), nil)
		values := fill(w)
		scans(w.At(10*size), values)
		scans(newClient(w), values)
	}
}

func TestAScanPagesThroughManyKeysAndLargeValues(t *testing.T) {
	w := newRing(t, 3)
	values := map[string]string{}
	for i := range 3 * table.Chunk {
		name := fmt.Sprint("many ", i)
		values[name] = strings.Repeat("v", 1+i%100/99*100_000)
		for _, n := range w.Nodes {
			if n.Addr.ID != idAt(10+i%3*10) { // so that the lists end in different places
				n.Plant(recordOf(name, 1, values[name]))
			}
		}
	}
	w.Run(2 * w.Config.Store.Repair)
	scans(w.At(10), values)
}

func TestAScanTakesTheLatestOfAQuorum(t *testing.T) {
	w := newRing(t, 3)
	values := map[string]string{}
	for i := range 60 {
		name := fmt.Sprint("key ", i)
		values[name] = []string{"new", absent}[i%2]
		for j, n := range w.Nodes {
			if j != i%3 {
				n.Plant(recordOf(name, 2, values[name]))
			} else if i%4 < 2 {
				n.Plant(recordOf(name, 1, "old"))
			}
		}
	}
	equal(w, "gets", w.Count(shared.OpHead, func() { scans(w.At(10), values) }), 0)
}

func TestAScanDoesNotNoticeOneSickNodeOrAChangeOfHolders(t *testing.T) {
	for name, fault := range map[string]func(*world){
		"crash":    func(w *world) { w.At(20).Crash() },
		"pause":    func(w *world) { w.At(20).Pause(time.Minute) },
		"disk":     func(w *world) { w.At(20).DiskFault = sim.HungDisk },
		"join":     func(w *world) { w.At(15).Start(w.At(10)); w.At(25).Start(w.At(10)) },
		"joined":   func(w *world) { w.Join(15); w.Join(16); w.Join(17); w.Rest() },
		"leave":    func(w *world) { w.At(20).Leave() },
		"no fetch": func(w *world) { w.At(20).Refuse(opFetch, rpc.Busy); w.At(50).Refuse(opFetch, rpc.Busy) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 5)
			values := fill(w)
			scans(w.At(50), values)
			fault(w)
			scans(w.At(50), values)
		})
	}
}

func TestAScanFailsRatherThanLeaveKeysOut(t *testing.T) {
	w := newRing(t, 6)
	fill(w)
	w.Crash(20, 30, 40)
	scanPage(w.At(50), idAt(15), false).Ends(rpc.NoQuorum)
	scanPage(newClient(w), idAt(15), false).Ends(rpc.NoQuorum)
	scanPage(newJoiner(w), idAt(5), false).Promptly(chord.ErrNotMember)
}

func TestAScanNamesAKeyWhoseCopiesAreAllCorrupt(t *testing.T) {
	w := newRing(t, 3)
	w.At(10).Put(key, "v")
	for i, n := range w.Nodes {
		n.Damage()
		page := scanPage(w.At(10), idAt(0), true).Ends(nil)
		equal(w, "corrupt", page.Records[0].Corrupt, false)
		if i == 0 {
			equal(w, "the value", text(page.Records[0]), "v")
		}
		w.Run(moment)
	}
	for _, n := range w.Nodes {
		n.Damage()
	}
	equal(w, "corrupt", scanPage(w.At(10), idAt(0), true).Ends(nil).Records[0].Corrupt, true)
}

func TestAListingThatGoesNowhereIsRefused(t *testing.T) {
	for _, answer := range [][]any{{}, {false, idAt(4)}, {true, idAt(10)}} {
		w := newRing(t, 1)
		w.At(10).Answer(shared.OpHeads, answer...)
		scanPage(w.At(10), idAt(5), false).Ends(rpc.Malformed)
	}
	w := newRing(t, 1)
	w.At(10).StandIns[shared.OpHeads] = func(r *rpc.Request) { r.Reply(fields(true, idAt(10)), rpc.Payload{Bytes: fields(record(1, ""))}) }
	scanPage(w.At(10), idAt(0), false).Ends(rpc.Malformed)
}

func TestAClientRefusesAPageThatIsMalformedOrGoesBack(t *testing.T) {
	w := newRing(t, 1)
	client := newClient(w)
	for _, c := range []struct {
		from          ring.ID
		args, payload []byte
	}{{ring.ID{}, nil, nil}, {idAt(5), fields(idAt(4)), nil}, {idAt(5), fields(idAt(6)), fields(1)}} {
		w.At(10).StandIns[shared.OpScan] = func(r *rpc.Request) { r.Reply(c.args, rpc.Payload{Bytes: c.payload}) }
		scanPage(client, c.from, false).Ends(rpc.Malformed)
	}
}

func TestAPageEndsWithTheShortestListingAndHasValuesOnlyIfAsked(t *testing.T) {
	for _, short := range []int{10, 20} {
		w := newRing(t, 2)
		w.At(10).Put(key, "v")
		w.At(short).Answer(shared.OpHeads, false, idAt(3))
		equal(w, "fetches", w.Count(opFetch, func() { equal(w, "the end", scanPage(w.At(10), idAt(0), false).Ends(nil).To, idAt(3)) }), 0)
	}
}

func TestAValueThatDoesNotComeInABatchIsReadAsAGetReadsIt(t *testing.T) {
	w := newRing(t, 1)
	w.At(10).Put(key, "v")
	w.At(10).Put(keyAt(5), "w")
	for _, batch := range [][]byte{fields(record(1<<58, "")), fields(table.Record{Key: []byte(key), Version: table.Version{Time: 1 << 58}, Corrupt: true}, "")} {
		w.At(10).StandIns[opFetch] = func(r *rpc.Request) { r.Reply(nil, rpc.Payload{Bytes: batch}) }
		page := scanPage(w.At(10), idAt(0), true).Ends(nil)
		equal(w, "the page", fmt.Sprint(len(page.Records), text(page.Records[0])), "1v")
	}
	w.At(10).Serve(opFetch)
	purged := recordOf(keyAt(7), 1, "")
	w.At(10).StandIns[shared.OpHeads] = func(r *rpc.Request) { r.Reply(fields(false, idAt(9)), rpc.Payload{Bytes: fields(purged)}) }
	equal(w, "records of a key that has vanished", len(scanPage(w.At(10), idAt(6), true).Ends(nil).Records), 0)
}

func TestAHolderListsOnlyInItsView(t *testing.T) {
	w := newRing(t, 5)
	w.At(20).Ask(shared.OpHeads, w.At(30).Seat(key), idAt(5)).Ends(rpc.OtherView)
	equal(w, "polls", w.Count(shared.OpHeads, func() { w.At(20).Ask(shared.OpScan, idAt(5)).Ends(rpc.Malformed); w.Run(moment) }), 0)

	result := pack.NewReader(w.At(20).Ask(shared.OpHeads, w.At(20).Seat(key), idAt(5)).Ends(nil).Args)
	result.Bool()
	equal(w, "its end", result.ID(), idAt(10))
}

func TestAHomeScansForOnlySoManyAtOnce(t *testing.T) {
	w := newRing(t, 1)
	w.At(10).Delay(shared.OpHeads)
	for range 32 {
		w.At(10).Ask(shared.OpScan, idAt(5), false)
	}
	w.At(10).Ask(shared.OpScan, idAt(5), false).Promptly(rpc.Busy)
}

func TestOneHoldersListingIsNotEnough(t *testing.T) {
	w := newRing(t, 3)
	w.At(20).Refuse(shared.OpHeads, rpc.Busy)
	w.At(30).Refuse(shared.OpHeads, rpc.Busy)
	scanPage(w.At(10), idAt(0), false).WaitsFor(20, 30)
}

func TestAScanOnEitherSideOfAPartitionFailsAtTheFirstRangeThatLacksAMajority(t *testing.T) {
	w := newRing(t, 6)
	values := fill(w)
	onLeft := func(h *simnet.Host) bool { return storeworld.PositionOf(h.Addr.ID) <= 20 }
	w.Cut = func(from, to *simnet.Host) bool { return onLeft(from) != onLeft(to) }
	for _, wait := range long.Pick([]time.Duration{0}, []time.Duration{0, 5 * time.Minute}) {
		w.Run(wait)
		for _, n := range w.Nodes {
			var page register.Page
			var err error
			for from := (ring.ID{}); err == nil && !page.Last(); from = page.To.Next() {
				page, err = scanPage(n, from, true).Wait()
			}
			equal(w, fmt.Sprint("the scan has failed for want of a majority, with ", err), errors.Is(err, rpc.NoQuorum), true)
		}
	}
	w.Cut = nil
	w.Becomes(5*time.Minute, w.CheckRing)
	scans(w.At(10), values)
}
