package store_test

import (
	"fmt"
	"slices"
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

// manyKeys is enough for some to fall in every long run of diskless nodes.
const manyKeys = 12

// newDisklessRing returns a ring at rest of diskless nodes at 6, 12, 18 and so on up to 240,
// with lists of 4 successors. The one at 6 is its founder.
func newDisklessRing(t *testing.T) *world {
	t.Helper()
	w := newWorld(t, successors(4))
	for position := 6; position <= 240; position += 6 {
		w.startDiskless(w.at(position))
	}
	w.rest()
	return w
}

// newSparseRing is newDisklessRing with a store, on storage nodes at some positions.
func newSparseRing(t *testing.T, positions ...int) *world {
	t.Helper()
	w := newDisklessRing(t)
	for _, position := range positions {
		w.join(position)
	}
	w.awaitCatchingUp()
	w.rest()
	return w
}

func (w *world) startDiskless(n *node) {
	n.Diskless = true
	if n == w.nodes[0] {
		n.start()
	} else {
		n.start(w.nodes[0])
	}
}

func (w *world) anyDiskless() *node {
	running := slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool { return !n.Diskless || !n.Member() })
	return running[w.Rand.IntN(len(running))]
}

func (w *world) putMany(value string, copies int) {
	w.Helper()
	for i := range manyKeys {
		equal(w, "copies", w.anyDiskless().put(fmt.Sprint("key", i), value), copies)
	}
}

func (w *world) readMany(value string) {
	w.Helper()
	for i := range manyKeys {
		w.anyDiskless().reads(fmt.Sprint("key", i), value)
	}
}

func (w *world) requireDisklessNodesEmpty() {
	w.Helper()
	for _, n := range w.nodes {
		if n.Diskless {
			equal(w, "records on a diskless node", len(n.Records()), 0)
			equal(w, "writes of its state", n.stateWrites, 0)
			equal(w, "its events", len(n.events), 0)
		}
	}
}

func TestEveryCallOnARingWithNoHolderSaysSoAtOnce(t *testing.T) {
	alone := newWorld(t)
	alone.startDiskless(alone.at(6))
	for _, w := range []*world{alone, newDisklessRing(t)} {
		w.Run(time.Hour)
		client := w.at(250)
		client.Config.Role = config.RoleClient
		client.Start(w.at(6).Host)
		w.until("the client has a home", client.Served)
		for _, n := range []*node{w.at(6), client} {
			n.tryPut(key, "v", 0).promptly(rpc.NoHolder)
			n.get(key).promptly(rpc.NoHolder)
			n.page(ring.ID{}, true).promptly(rpc.NoHolder)
			begin(n, func(done func(int, error)) { n.Engine.Store.Delete([]byte(key), done) }).promptly(rpc.NoHolder)
			begin(n, func(done func(bool, error)) { n.Engine.Store.Restore(record(1, ""), rpc.Payload{}, done) }).promptly(rpc.NoHolder)
		}
		w.requireDisklessNodesEmpty()
	}
}

func TestManyCallsShareTheirCensuses(t *testing.T) {
	w := newDisklessRing(t)
	asked := w.count(opCanHold, func() {
		var gets []*outcome[table.Record]
		for i := range 500 {
			gets = append(gets, w.at(6).get(fmt.Sprint(i)))
		}
		for _, get := range gets {
			get.ends(rpc.NoHolder)
		}
	})
	const censuses = 24
	equal(w, fmt.Sprint(asked, " questions are those of a few censuses"), asked <= censuses*len(w.nodes), true)
}

func TestADisklessNodeIsReadyExportsNothingAndLeavesAtOnce(t *testing.T) {
	w := newSparseRing(t, 10)
	w.putMany("v", 1)
	n := w.at(12)
	equal(w, "its state", n.stats(), store.Stats{CaughtUp: true})
	begin(n, func(done func([]table.Record, error)) { n.Engine.Store.Export(nil, done) }).ends(store.ErrDiskless)
	n.leave().promptly(nil)
}

func TestAFewHoldersServeAnyNumberOfOtherMembers(t *testing.T) {
	for _, c := range []struct{ holders, diskless, ringOnly int }{
		{holders: 1, diskless: 40},
		{holders: 3, diskless: 200},
		{holders: 12, diskless: 100},
		{holders: 4, diskless: 30, ringOnly: 60},
	} {
		t.Run(fmt.Sprintf("%+v", c), func(t *testing.T) {
			w := newWorld(t)
			for range c.diskless {
				w.startDiskless(w.add(w.NewHost()))
			}
			for i := range c.ringOnly + c.holders {
				n := w.add(w.NewHost())
				n.RingOnly = i < c.ringOnly
				n.start(w.nodes[0])
			}
			w.rest()
			w.Run(2 * grace)
			w.readMany(absent)
			w.putMany("v", min(c.holders, 3))
			w.readMany("v")
			w.becomes(5*time.Second, w.CheckCopies)
			w.requireDisklessNodesEmpty()

			listed := 0
			for from, last := (ring.ID{}), false; !last; {
				page := w.anyDiskless().page(from, true).ends(nil)
				listed += len(page.Records)
				from = page.To.Next()
				last = page.Last()
			}
			equal(w, "keys listed", listed, manyKeys)
		})
	}
}

func TestTheFirstHolderServesSoonAfterItJoinsADisklessFounder(t *testing.T) {
	for _, age := range []time.Duration{0, time.Hour} {
		w := newDisklessRing(t)
		w.Run(age)
		w.join(100)
		joined := w.Now()
		w.at(6).tryPut(key, "v", 0).ends(nil)
		equal(w, "a write is taken within 2 s", w.Now()-joined < 2*time.Second, true)
		w.at(6).reads("other", absent)
		equal(w, "absence is known after the grace", w.Now()-joined < grace+2*time.Second, true)
	}
}

func TestCopiesFollowHoldersThatAreFarApart(t *testing.T) {
	w := newSparseRing(t, 10)
	w.putMany("v", 1)
	settles := func(holders ...int) {
		t.Helper()
		w.holders(8*time.Second, holders...)
		w.becomes(4*time.Second, w.CheckCopies)
		w.readMany("v")
		w.Run(5 * time.Minute) // so that the next idle census is far off
	}
	w.join(130)
	settles(10, 130)
	w.join(190)
	settles(10, 130, 190)
	w.join(70)
	settles(10, 70, 130)
	w.crash(130)
	settles(10, 70, 190)
	w.join(130)
	settles(10, 70, 130)
	w.crash(10)
	settles(70, 130, 190)

	began := w.Now()
	w.at(130).leave().ends(nil)
	equal(w, "a leave takes under 3 s", w.Now()-began < 3*time.Second, true)
	w.at(130).Crash()
	settles(70, 190)
	w.requireDisklessNodesEmpty()
}

func TestALeaderFindsWhereItsRangeBeginsAmongManyHolders(t *testing.T) {
	w := newSparseRing(t, 121, 122, 123, 124, 125, 127, 128, 129, 130, 131, 133)
	equal(w, "its range", w.at(121).leads(), between(133, 121))
	w.holders(0, 121, 122, 123)
}

func TestADisklessNodeIsNoLastResortForFullDisks(t *testing.T) {
	w := newSparseRing(t, 10)
	w.at(10).put(key, "v")
	w.at(10).DiskFault = sim.FullDisk
	w.Run(time.Minute)
	w.at(6).tryPut("other", "v", 0).ends(rpc.Full)
	w.at(6).reads(key, "v")
	w.at(10).failDisk()
	w.Run(10 * time.Minute)
	w.at(6).tryPut("other", "v", 0).ends(rpc.DiskFailed)
	w.requireDisklessNodesEmpty()
}

func TestNoKeyIsAbsentOnceAllHoldersHaveCrashed(t *testing.T) {
	w := newSparseRing(t, 10, 100, 200)
	w.putMany("v", 3)
	w.readMany("v")
	for _, position := range []int{10, 100, 200} {
		w.at(position).Crash()
	}
	for range 2 {
		for i := range manyKeys {
			w.anyDiskless().get(fmt.Sprint("key", i)).ends(rpc.NoHolder)
		}
		w.Run(10 * time.Minute)
	}
	w.join(100)
	w.readMany("v")
}

func TestAnEmptyNodeFoundsNoSecondStoreAmongDisklessOnes(t *testing.T) {
	w := newWorld(t)
	w.startDiskless(w.at(6))
	w.join(10)
	w.at(6).reads(key, absent)
	w.at(6).put(key, "v")
	w.crash(10)
	// Only by its greeting does these know of the store.
	w.startDiskless(w.at(12))
	w.startDiskless(w.at(18))
	w.rest()
	w.crash(6)
	w.join(20)
	w.Run(2 * grace)
	w.at(20).get(key).ends(rpc.NoQuorum)
}

func TestAHolderTellsIdleDisklessNodesOfTheStoreThatItFounds(t *testing.T) {
	w := newDisklessRing(t)
	w.join(10)
	w.awaitCatchingUp()
	w.Run(moment)
	w.crash(10)
	w.join(100)
	w.Run(2 * grace)
	w.at(100).get(key).ends(rpc.NoQuorum)
}

func TestTheLastHolderKeepsItsRecordsAndSaysSo(t *testing.T) {
	w := newSparseRing(t, 10)
	w.putMany("v", 1)
	leave := w.at(10).leave()
	w.RunUntil(5*time.Second, func() bool { return leave.ended })
	equal(w, "its leave", fmt.Sprint(leave.err), "12 keys were not handed over: no other node of the ring stores keys")
	equal(w, "its records", len(w.at(10).Records()), manyKeys)
	w.at(10).Crash()
	w.at(6).get(key).ends(rpc.NoHolder)
	w.join(10)
	w.readMany("v")
}

func TestAHolderThatComesBackDisklessIsReplaced(t *testing.T) {
	w := newRing(t, 4)
	w.at(10).put(key, "v")
	n := w.at(20)
	n.Diskless = true
	n.restartEmpty(w.at(10))
	w.holders(5*time.Second, 10, 30, 40)
	n.reads(key, "v")
	n.reads(keyAt(20), absent)
	w.becomes(5*time.Second, w.CheckCopies)
}

func TestTheOnlyCopyIsServedAtOnceAfterADisklessNodeHasTakenItsKey(t *testing.T) {
	w := newRing(t, 3, oneCopy)
	w.at(10).put(key, "v")
	w.startDiskless(w.at(5))
	w.until("it has joined", w.at(5).Member)
	equal(w, "the value", text(w.at(20).get(key).promptly(nil)), "v")
}

func TestWritesGoOnWhileDisklessNodesComeAndGo(t *testing.T) {
	w := newSparseRing(t, 10, 100, 200)
	w.putMany("v", 3)
	view := w.at(10).view().id
	for round := range 30 {
		switch victim := w.anyDiskless(); {
		case victim == w.nodes[0]:
		case round%2 == 0:
			victim.Crash()
		default:
			victim.leave().ends(nil)
			victim.Crash()
		}
		w.startDiskless(w.add(w.NewHost()))
		w.Run(moment)
		w.putMany(fmt.Sprint(round), 3)
	}
	w.readMany("29")
	equal(w, "the view", w.at(10).view().id, view)
}

func TestAWatchOnADisklessNodeOutlastsTheHolders(t *testing.T) {
	w := newSparseRing(t, 100)
	n := w.at(6)
	first := n.get(key).ends(nil)
	var last string
	n.Do(func() { n.Engine.Store.Watch(first, func(r table.Record) { last = text(r) }) })
	for _, value := range []string{"before", "after"} {
		w.at(12).put(key, value)
		w.until("the watch has the value", func() bool { return last == value })
		w.crash(100)
		w.Run(time.Minute)
		equal(w, "the state while there is no holder", last, value)
		w.join(100)
	}
}

func TestAnIdleSparseRingTakesFewCensuses(t *testing.T) {
	w := newSparseRing(t, 10, 100, 200)
	w.Run(5 * time.Minute)
	const heartbeats = 4 * 15 // in a minute: the leader before, and three holders
	asked := w.countFor(10*time.Minute, opCanHold) / 10 / 3
	equal(w, fmt.Sprint(asked, " questions a minute from each holder are two laps of the ring"), asked <= 2*len(w.nodes)+heartbeats, true)
	equal(w, "surveys", w.countFor(5*time.Minute, opSurvey), 0)
}

func TestAnIdleCensusFindsAHolderWhoseWakesWereLost(t *testing.T) {
	w := newSparseRing(t, 10, 100, 200)
	w.Run(5 * time.Minute)
	w.refuse(opWake, rpc.Busy)
	w.join(55)
	w.holders(70*time.Second, 10, 55, 100)
}

func TestACensusEndsWithAnErrorAtALiveNodeThatDoesNotSayWhatItIs(t *testing.T) {
	for name, fault := range map[string]func(*node){
		"busy":      func(n *node) { n.refuse(opCanHold, rpc.Busy) },
		"malformed": func(n *node) { n.answer(opCanHold) },
	} {
		t.Run(name, func(t *testing.T) {
			w := newDisklessRing(t)
			fault(w.at(120))
			w.at(6).get(key).ends(rpc.NoQuorum)
		})
	}
}

func TestALoneHolderThatIsOutOfTouchShowsANewcomerNothingUntilItIsVetted(t *testing.T) {
	w := newSparseRing(t, 10, 100)
	w.at(10).put(key, "v")
	w.crash(100)
	w.rest()
	lone := w.at(10)
	lone.Skew = w.Config.Store.Tombstone
	lone.restart(w.at(6))
	w.rest()
	w.at(6).reads(key, "v")
	w.at(120).call(lone, opCompare, ring.Range{}, false).ends(rpc.Busy)
	w.join(100)
	w.holders(10*time.Second, 10, 100)
}

func TestKeysGoOnWithoutAQuorumThatHasComeBackDiskless(t *testing.T) {
	w := newRing(t, 4)
	w.at(10).put(key, "v")
	for _, n := range []*node{w.at(20), w.at(30)} {
		n.Diskless = true
		n.restartEmpty(w.at(10))
	}
	w.holders(10*time.Second, 10, 40)
	w.at(20).reads(key, "v")
}

func TestALeavingNodeCanHoldNothing(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(20)
	stores := func() bool { return pack.NewReader(n.ask(opCanHold, true).ends(nil).Args).Bool() }
	equal(w, "a member stores keys", stores(), true)
	n.leave().ends(nil)
	equal(w, "a leaver stores keys", stores(), false)
}

func TestACensusFindsAHolderThatIsInNoSuccessorListYet(t *testing.T) {
	w := newDisklessRing(t)
	holder, before, after := w.at(123), w.at(120), w.at(126)
	w.Cut = func(from, to *sim.Host) bool {
		return to == before.Host && slices.Contains([]*sim.Host{holder.Host, after.Host}, from)
	}
	holder.start(after)
	w.until("it has joined", holder.Member)
	put := w.at(6).tryPut(key, "v", 0)
	w.Run(moment)
	w.Cut = nil
	put.ends(nil)
}
