package store_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const tombstone = 24 * time.Second

func shortTombstones(c *config.Config) { c.Store.Tombstone = tombstone }

// missDelete deletes the key while a node is down, and waits for the tombstone's purge.
func (w *world) missDelete(away int, client *node) {
	w.Helper()
	w.crash(away)
	client.remove(key)
	w.Run(tombstone + tombstone/4)
	for _, n := range w.nodes {
		for _, r := range n.Records() {
			equal(w, "a tombstone is left", r.Deleted, false)
		}
	}
}

func TestAReplicaThatWasAwayTooLongBringsNothingBack(t *testing.T) {
	for away := 10; away <= 30; away += 10 {
		t.Run(fmt.Sprint(away), func(t *testing.T) {
			w := newRing(t, 4, shortTombstones)
			client := w.at(40)
			client.put(key, "v")
			client.put(keyAt(10), "kept")
			w.missDelete(away, client)
			w.at(away).start(client)
			for range 20 {
				client.reads(key, absent)
			}
			w.becomes(10*time.Second, w.CheckCopies)
			w.at(away).has(key, absent)
			w.at(away).has(keyAt(10), "kept")
			equal(w, "the drop is reported", w.at(away).reported(store.DroppedOutdated), true)
		})
	}
}

func TestANodeThatWasAwayShowsNothingUntilItHasAskedAround(t *testing.T) {
	w := newRing(t, 3, shortTombstones)
	away := w.at(20)
	away.put(key, "v")
	w.missDelete(20, w.at(10))
	w.at(30).refuse(opLocate, rpc.DiskFailed)
	w.join(20)
	w.Run(2 * time.Second)
	away.ask(opSurvey, ring.Range{}, 0).ends(rpc.Busy)
	located := pack.NewReader(away.ask(opLocate, idAt(20), false).ends(nil).Args)
	equal(w, "its range", located.Range(), between(10, 20))
	equal(w, "it counts on itself", located.Bool(), true)
	equal(w, "arcs that it claims", pack.NewReader(located.Bin()).Array(), 0)

	leave := away.leave()
	w.until("it has left", func() bool { return leave.ended })
	equal(w, "it says why it kept its records", strings.Contains(fmt.Sprint(leave.err), "too old"), true)
	w.at(10).has(key, absent)
}

func TestANodeThatWasAwayKeepsWhatItTookWhileAlone(t *testing.T) {
	w := newRing(t, 3, shortTombstones)
	away := w.at(20)
	away.put(key, "v")
	w.missDelete(20, w.at(10))
	w.Cut = func(from, to *sim.Host) bool { return from == away.Host || to == away.Host }
	away.start()
	w.Run(grace + moment)
	early := recordOf("early", uint64(away.now()), "")
	w.Run(moment)
	away.put("first", "alone")
	away.ask(opPut, early).ends(nil)
	away.put("second", "alone")
	w.Run(tombstone / 4) // a repair with no replica shares nothing
	away.Crash()
	w.Cut = nil
	w.join(20)
	w.rest()
	w.at(10).reads("early", "")
	w.at(10).reads("first", "alone")
	w.at(10).reads("second", "alone")
	w.at(10).reads(key, absent)
}

func TestWhatANodeTookWhileAloneIsNotSparedOnceItIsShared(t *testing.T) {
	w := newRing(t, 1, shortTombstones)
	w.at(10).put(key, "v")
	w.join(20)
	w.join(30)
	w.rest()
	w.missDelete(10, w.at(20))
	w.join(10)
	w.rest()
	w.at(20).reads(key, absent)
}

func TestANetworkThatWasOffTooLongKeepsItsData(t *testing.T) {
	w := newRing(t, 4, shortTombstones)
	for position := 10; position <= 40; position += 10 {
		w.at(10).put(keyAt(position), "kept")
		w.at(10).remove(keyAt(position - 1))
	}
	for _, n := range w.nodes {
		n.Crash()
	}
	w.Run(24 * time.Hour)
	for _, n := range w.nodes {
		n.start(w.at(10))
		w.Run(4 * time.Second)
	}
	for position := 10; position <= 40; position += 10 {
		w.at(30).reads(keyAt(position), "kept")
		equal(w, "a drop is reported", w.at(position).reported(store.DroppedOutdated), false)
	}
	w.becomes(2*tombstone, w.CheckCopies)
}

func TestANodeThatTookOverPassesOnThatTombstonesWerePurged(t *testing.T) {
	w := newRing(t, 3, shortTombstones)
	w.at(20).put(key, "v")
	w.missDelete(20, w.at(10))
	w.join(40)
	w.join(50)
	w.rest()
	w.crash(10, 30)
	w.rest()
	w.join(20)
	w.rest()
	w.at(40).reads(key, absent)
}

func TestANodeThatWasAwayNeitherPurgesNorHandsOverUntilItHasAskedAround(t *testing.T) {
	w := newRing(t, 3, shortTombstones)
	away := w.at(20)
	away.remove(key)
	w.crash(20)
	w.Run(tombstone)
	w.at(30).refuse(opLocate, rpc.DiskFailed)
	w.at(10).answer(opLocate, between(30, 10), false, "")
	handOvers := w.at(10).delay(opHandOver)
	w.join(20)
	w.Run(tombstone + tombstone/4)
	for _, r := range handOvers.waiting {
		equal(w, "it offers its records", r.From == away.Addr, false)
	}
	equal(w, "tombstones", len(away.Records()), 1)
}

func TestAPurgedTombstoneIsNotTakenBack(t *testing.T) {
	w := newRing(t, 3, shortTombstones)
	w.Run(tombstone)
	dead := record(1, absent)
	dead.Expires = w.at(20).now() - table.Time(2*tombstone.Microseconds())
	w.at(20).plant(dead)
	equal(w, "fetches", w.count(opFetch, w.repair), 0)
	equal(w, "records at the leader", len(w.at(10).Records()), 0)
}

func TestANodeThatIsLeftAloneKeepsItsTombstonesForThoseThatReturn(t *testing.T) {
	w := newRing(t, 2, shortTombstones)
	w.at(10).put(key, "v")
	w.crash(20)
	w.at(10).remove(key)
	w.Run(3 * tombstone)
	w.join(20)
	w.rest()
	w.at(20).reads(key, absent)
	w.Run(tombstone + tombstone/4)
	equal(w, "records once the delete has spread", len(w.at(10).Records()), 0)
}

func TestOneSweepEndsMoreRecordsThanOnePieceOfWorkTakes(t *testing.T) {
	for _, deleted := range []bool{false, true} {
		w := newRing(t, 1, shortTombstones)
		w.Run(tombstone)
		n := w.at(10)
		for i := range 4 * table.Chunk {
			r := recordOf(fmt.Sprint(i), 1, "")
			r.Deleted, r.Expires = deleted, n.now()-map[bool]table.Time{true: table.Time(2 * tombstone.Microseconds())}[deleted]
			n.plant(r)
		}
		w.Run(tombstone/8 + moment)
		equal(w, "live keys", n.stats().Keys, 0)
		equal(w, "tombstones are left", len(n.Records()) > 0, !deleted)
	}
}

func TestANodeThatWasAwayIsNotHeldUpByANeighbourThatAbstains(t *testing.T) {
	w := newRing(t, 5, shortTombstones)
	w.at(20).put(key, "v")
	w.missDelete(20, w.at(10))
	w.at(40).DiskFault = sim.FailedDisk
	w.Run(10 * time.Second)
	w.join(20)
	w.holders(10*time.Second, 10, 20, 30)
}

func TestANodeThatWasAwayWaitsForItsSuccessorsThoughItHoldsNothingOfTheirs(t *testing.T) {
	w := newRing(t, 6, shortTombstones)
	w.at(20).put(key, "v")
	w.missDelete(20, w.at(10))
	w.at(40).refuse(opLocate, rpc.Busy)
	w.join(20)
	w.rest()
	w.at(20).ask(opSurvey, ring.Range{}, 0).ends(rpc.Busy)
}

func TestANodeThatWasAwayAndHasLostItsDiskAbstainsUnvetted(t *testing.T) {
	w := newRing(t, 4, shortTombstones)
	w.missDelete(20, w.at(10))
	w.at(30).refuse(opLocate, rpc.Busy)
	away := w.join(20)
	away.failDisk()
	w.rest()
	equal(w, "backlog", away.backlog(), 0)
}

func TestWhatANodeTookWhileAloneIsSparedUntilARepairFindsNothingToDo(t *testing.T) {
	w := newRing(t, 1, shortTombstones, waitBriefly)
	w.at(10).put(keyAt(20), "alone")
	w.at(10).refuse(opFetch, rpc.Busy)
	w.at(30).refuse(opReplicate, rpc.Busy)
	w.join(30)
	w.join(20)
	w.rest()
	w.at(10).Crash()
	w.serve(opReplicate)
	w.missDelete(10, w.at(20))
	w.Run(tombstone)
	w.serve(opFetch)
	w.join(10)
	w.rest()
	equal(w, "a drop is reported", w.at(10).reported(store.DroppedOutdated), true)
	w.at(20).reads(keyAt(20), "alone")
}
