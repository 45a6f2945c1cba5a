package store_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
)

// A rollout waits for this, and so does the testnet. Two faults leave a copy of every key.
func TestEveryNodeCatchesUpSoonAfterAnyTwoFaults(t *testing.T) {
	for seed := range uint64(60) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			random, w := rand.New(rand.NewPCG(seed, 1)), newWorld(t)
			upTo := func(limit time.Duration) time.Duration { return time.Duration(random.Int64N(int64(limit))) }
			for range random.IntN(200) { // the ids follow from the addresses
				w.NewHost()
			}
			w.add(w.NewHost()).start()
			for range 4 + random.IntN(4) {
				w.add(w.NewHost()).start(w.nodes[0])
			}
			w.awaitCatchingUp()
			faults := []func(n, seed *node){
				func(n, _ *node) { n.Crash() },
				(*node).restart,
				(*node).restartEmpty,
				func(_, seed *node) { w.add(w.NewHost()).start(seed) },
				func(n, _ *node) { n.Pause(upTo(8 * time.Second)) },
				func(n, _ *node) {
					n.DiskFault = []sim.DiskFault{sim.HungDisk, sim.FailedDisk, sim.FullDisk}[random.IntN(3)]
					w.Run(upTo(15 * time.Second))
					n.DiskFault = sim.SoundDisk
				},
			}
			for range 2 {
				w.Run(upTo(3 * time.Second))
				live := slices.DeleteFunc(slices.Clone(w.nodes), func(n *node) bool { return !n.Member() || n.Paused() })
				order := random.Perm(len(live))
				faults[random.IntN(len(faults))](live[order[0]], live[order[1]])
			}
			w.Run(10 * time.Second)
			w.awaitCatchingUp()
		})
	}
}

func TestAHolderThatRestartsEmptyJustAfterAJoinIsRefilledAtOnce(t *testing.T) {
	w := newRing(t, 5)
	w.join(5).put(key, "v")
	w.rest()
	w.at(20).restartEmpty(w.at(40))
	w.Run(5 * time.Second)
	w.at(20).has(key, "v")
}

func TestAHolderThatStaysBehindRemindsItsLeaders(t *testing.T) {
	w := newRing(t, 5)
	w.at(10).put(key, "v")
	w.refuse(opWake, rpc.Busy)
	last := w.at(30)
	last.restartEmpty(w.at(50))
	w.Run(12 * time.Second)
	last.has(key, absent)
	w.serve(opWake)
	w.Run(10 * time.Second)
	last.has(key, "v")
	equal(w, "wakes once it has caught up", w.countFor(20*time.Second, opWake), 0)
}

// In a large new ring the founder's claim takes minutes to spread, and wakes would double the upkeep.
func TestAHolderThatLacksOnlyAClaimRemindsNobody(t *testing.T) {
	w := newRing(t, 7)
	w.crash(10, 20, 30)
	w.join(45)
	w.Run(20 * time.Second)
	equal(w, "caught up", w.at(45).stats().CaughtUp, false)
	equal(w, "wakes", w.countFor(30*time.Second, opWake), 0)
}

func TestANodeThatRestartsBesideASickDiskCatchesUp(t *testing.T) {
	const sick = 30
	restarts := map[string]func(n, seed *node){
		"crashes": (*node).restart,
		"leaves": func(n, seed *node) {
			n.leave().ends(nil)
			n.restart(seed)
		},
	}
	for _, fault := range []sim.DiskFault{sim.HungDisk, sim.FailedDisk, sim.FullDisk} {
		for _, position := range []int{10, 20, 40, 50} {
			for _, how := range slices.Sorted(maps.Keys(restarts)) {
				t.Run(fmt.Sprint("fault ", fault, ", ", position, " ", how), func(t *testing.T) {
					w := newRing(t, 5)
					w.at(sick).DiskFault = fault
					for at := 10; at <= 50; at += 10 {
						w.at(10).put(keyAt(at), "v")
					}
					w.Run(30 * time.Second)
					n := w.at(position)
					restarts[how](n, w.at(sick))
					w.awaitCopies(n)
				})
			}
		}
	}
}

func TestANodeThatJoinsBesideASickDiskCatchesUp(t *testing.T) {
	for position := 5; position <= 55; position += 10 {
		w := newRing(t, 5)
		w.at(30).DiskFault = sim.FailedDisk
		w.at(10).put(keyAt(30), "v")
		w.Run(30 * time.Second)
		w.awaitCopies(w.join(position))
	}
}
