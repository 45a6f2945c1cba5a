package store_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestTheOnlySeedRestartsAloneAndServesNothingStale(t *testing.T) {
	for _, down := range []time.Duration{0, 5 * time.Second, 3 * time.Minute} {
		for _, disk := range []string{"empty", "kept"} {
			t.Run(fmt.Sprint(down, disk), func(t *testing.T) {
				w := newRing(t, 5)
				seed := w.at(10)
				seed.put(key, "old")
				seed.Crash()
				w.at(20).put(key, "v")
				w.at(20).put(keyAt(30), "far")
				w.Run(down)
				if disk == "empty" {
					seed.Disk = new(table.Memory)
				}
				seed.start()
				near, far := seed.get(key), seed.get(keyAt(30))
				w.Run(100 * time.Millisecond)
				equal(w, "caught up", seed.stats().CaughtUp, false)
				equal(w, "a key that it leads", text(near.ends(nil)), "v")
				equal(w, "a key of others", text(far.ends(nil)), "far")
			})
		}
	}
}

func TestAFirstNodeTakesWritesAtOnceAndKnowsAbsenceAfterTheGrace(t *testing.T) {
	w := newWorld(t)
	n := w.at(10)
	n.start()
	n.tryPut("other", "v", 0).promptly(nil)
	n.get("other").promptly(nil)
	get := n.get(key)
	get.lasts(grace - time.Second)
	w.Run(time.Second)
	get.promptly(nil)
	equal(w, "caught up", n.stats().CaughtUp, true)
}

func TestOnlyNodesThatHaveMetNoStoreFoundOne(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*node)
		want   error
	}{
		"a disk that held a part": {func(*node) {}, rpc.NoQuorum},
		"a damaged state":         {func(n *node) { n.Disk.Set([]byte(stateKey), []byte("rot")) }, rpc.NoQuorum},
		"a new disk":              {func(n *node) { n.Disk = new(table.Memory) }, nil},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 2, oneCopy)
			n := w.at(20)
			w.at(10).Crash()
			n.Crash()
			c.change(n)
			n.start()
			w.join(30).get(key).ends(c.want)
		})
	}
}

func TestALoneNodeThatRestartsWithinItsGraceStillFoundsAStore(t *testing.T) {
	w := newWorld(t)
	n := w.at(10)
	n.start()
	n.put("other", "v")
	n.Crash()
	n.start()
	get := n.get(key)
	get.lasts(grace - time.Second)
	get.ends(nil)
}

func TestAFounderFoundsAStoreInARingTooLargeToSee(t *testing.T) {
	w := newRing(t, 8, successors(3))
	for position := 10; position <= 80; position += 10 {
		w.at(10).reads(keyAt(position), absent)
	}
}

func TestAFoundersGraceRunsWhileItReadsItsDisk(t *testing.T) {
	w := newWorld(t)
	n := w.at(10)
	n.stateBusy = true
	n.start()
	w.Run(grace)
	n.stateBusy = false
	w.Run(2 * time.Second)
	n.get(key).promptly(nil)
}

// newRingInGrace returns a ring of nodes at 10, 40 and so on up to 250, whose first has yet to found the store.
func newRingInGrace(t *testing.T, settings ...setting) *world {
	t.Helper()
	w := newWorld(t, settings...)
	w.at(10).start()
	for position := 40; position <= 250; position += 30 {
		w.join(position)
	}
	w.Run(time.Second)
	equal(w, "within the grace", w.Now() < grace-time.Second, true)
	return w
}

func TestAStoreIsFoundedThoughAnyOneNodeFailsWithinTheGrace(t *testing.T) {
	faults := map[string]func(n, seed *node){
		"crashes":        func(n, _ *node) { n.Crash() },
		"restarts":       (*node).restart,
		"restarts empty": (*node).restartEmpty,
	}
	for name, fault := range faults {
		for _, count := range []int{3, 16} {
			for victim := range 9 {
				t.Run(fmt.Sprintf("node %d %s, with %d successors", victim, name, count), func(t *testing.T) {
					w := newRingInGrace(t, successors(count))
					other := w.nodes[(victim+1)%9]
					other.put(keyAt(100), "v")
					fault(w.nodes[victim], other)
					w.awaitCatchingUp()
					other.reads(keyAt(100), "v")
					other.reads(keyAt(190), absent)
				})
			}
		}
	}
}

func TestAStoreThatStopsWithinItsGraceIsNotFoundedAgain(t *testing.T) {
	w := newRingInGrace(t)
	first, farKey := w.at(10), keyAt(100)
	first.put(farKey, "v")
	for _, n := range w.nodes {
		n.Crash()
	}
	first.start()
	first.get(farKey).ends(rpc.NoQuorum)
	first.reads(key, absent)
}

// Otherwise it would claim all its views at each later restart, also those of which it has had no whole copy.
func TestARingWhoseNodesAllRestartedWithinTheGraceBecomesAnOrdinaryOne(t *testing.T) {
	w := newRingInGrace(t, waitBriefly)
	for i, n := range w.nodes {
		n.restart(w.nodes[(i+1)%len(w.nodes)])
		w.Run(200 * time.Millisecond)
	}
	w.awaitCatchingUp()
	w.Run(shortWait)
	w.crash(100, 130, 160)
	w.join(20)
	w.Run(moment)
	w.at(20).get(keyAt(100)).lasts(grace + time.Second)
}

func TestAStoreIsFoundedThoughSeveralNodesFailWithinTheGrace(t *testing.T) {
	for _, restarted := range []int{10, 40, 250} {
		w := newRingInGrace(t)
		w.at(restarted).restart(w.at(70))
		w.Run(3 * time.Second)
		w.at(10).Crash()
		w.at(220).Crash()
		w.awaitCatchingUp()
	}
}

func TestOtherNodesFoundAStoreOnlyOnceEveryLeaderHasSaidThatItHasMetNone(t *testing.T) {
	for _, want := range []error{nil, rpc.NoQuorum} {
		w := newRingInGrace(t, successors(3))
		far := w.at(100)
		far.refuse(opLocate, rpc.Busy)
		w.crash(10)
		w.Run(time.Minute)
		w.at(250).get(keyAt(250)).ends(rpc.NoQuorum)

		far.serve(opLocate)
		if want != nil {
			far.answer(opLocate, between(70, 100), false, string(noteOf(nil, 0)))
		}
		w.Run(time.Minute)
		w.at(250).get(keyAt(250)).ends(want)
	}
}

func TestTheFirstNodeFoundsAStoreWithoutASearch(t *testing.T) {
	w := newRingInGrace(t, successors(3))
	w.at(130).refuse(opLocate, rpc.Busy)
	w.at(10).reads(key, absent)
}

func TestOnlyNodesNearTheOriginSearchForAStore(t *testing.T) {
	w := newRingInGrace(t, successors(3))
	w.crash(10)
	searchers := map[ring.ID]bool{}
	for _, n := range w.nodes {
		n.standIns[opLocate] = func(r *rpc.Request) { // a search asks for the first id of a range
			if bytes.Contains(r.Args, fields(r.From.ID.Next())) {
				searchers[r.From.ID] = true
			}
			r.Refuse(rpc.Busy)
		}
	}
	w.Run(2 * grace)
	equal(w, "nodes that have searched", len(searchers), 4)
}
