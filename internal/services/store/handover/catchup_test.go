package handover_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

var diskFaults = []sim.DiskFault{sim.HungDisk, sim.FailedDisk, sim.FullDisk}

func awaitCopies(n *sw.Node) {
	n.World.Helper()
	n.World.Until(fmt.Sprint(sw.PositionOf(n.Addr.ID), " has caught up"), n.CaughtUp)
}

// A rollout waits for this, and so does the testnet. Only one of the two faults takes a disk away for good.
func TestEveryNodeCatchesUpSoonAfterAnyTwoFaults(t *testing.T) {
	for seed := range long.Pick[uint64](6, 24) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			w := randomRing(t, seed, 5+int(seed%4))
			upTo := func(limit time.Duration) time.Duration { return time.Duration(w.Rand.Int64N(int64(limit))) }
			passing := []func(n, seed *sw.Node){
				func(n, seed *sw.Node) { n.Restart(seed) },
				func(_, seed *sw.Node) { w.Add(w.NewHost()).Start(seed) },
				func(n, _ *sw.Node) { n.Pause(upTo(8 * time.Second)) },
				func(n, _ *sw.Node) {
					n.DiskFault = diskFaults[w.Rand.IntN(len(diskFaults))]
					w.Run(upTo(15 * time.Second))
					n.DiskFault = sim.SoundDisk
				},
			}
			all := append(slices.Clone(passing), func(n, _ *sw.Node) { n.Crash() }, func(n, seed *sw.Node) { n.RestartEmpty(seed) })
			faults := []func(n, seed *sw.Node){passing[w.Rand.IntN(len(passing))], all[w.Rand.IntN(len(all))]}
			if seed%2 == 0 {
				slices.Reverse(faults)
			}
			for _, fault := range faults {
				w.Run(upTo(3 * time.Second))
				live := slices.DeleteFunc(slices.Clone(w.Nodes), func(n *sw.Node) bool { return !n.Member() || n.Paused() })
				order := w.Rand.Perm(len(live))
				fault(live[order[0]], live[order[1]])
			}
			w.Run(10 * time.Second)
			w.Becomes(20*time.Second, w.CheckCaughtUp)
		})
	}
}

func TestANodeHasCaughtUpOnlyWithEveryRangeThatItShouldHold(t *testing.T) {
	for leader := 10; leader <= 30; leader += 10 {
		w := sw.NewRing(t, 5)
		key := sw.KeyAt(leader)
		w.At(10).Put(key, "v")
		n := w.At(30)
		n.StandIns[shared.OpPull] = func(r *rpc.Request) {
			if _, args := sw.ArgsOf(r); args.Range().Contains(sw.IDAt(leader)) {
				r.Refuse(rpc.Busy)
			} else {
				n.Store.Handle(r)
			}
		}
		n.RestartEmpty(w.At(10))
		w.Rest()
		sw.Equal(t, "caught up", n.CaughtUp(), false)
		w.Serve(shared.OpPull)
		awaitCopies(n)
		n.Has(key, "v")
	}
}

func TestAHolderThatHasMissedAWriteHasNotCaughtUpUntilItHasIt(t *testing.T) {
	w := sw.NewRing(t, 3)
	n := w.At(30)
	n.Crash()
	w.At(10).Put(sw.Key, "v")
	n.Refuse(shared.OpCopy, rpc.Busy)
	n.Refuse(shared.OpPull, rpc.Busy)
	w.Join(30)
	w.Rest()
	sw.Equal(t, "caught up", n.CaughtUp(), false)
	n.Serve(shared.OpPull)
	awaitCopies(n)
	n.Has(sw.Key, "v")
}

func TestANodeWithOldCopiesHasNotCaughtUpUntilItIsAHolderAgain(t *testing.T) {
	for leader := 10; leader <= 20; leader += 10 {
		w := sw.NewRing(t, 5)
		n := w.At(30)
		w.Crash(30)
		w.Rest()
		n.StandIns[shared.OpSurvey] = func(r *rpc.Request) {
			if r.From == w.At(leader).Addr {
				r.Refuse(rpc.Busy)
			} else {
				n.Store.Handle(r)
			}
		}
		w.Join(30)
		w.Rest()
		sw.Equal(t, "caught up", n.CaughtUp(), false)
		n.Serve(shared.OpSurvey)
		awaitCopies(n)
	}
}

func TestAHolderThatRestartsEmptyAndUnnoticedIsRefilledAtOnce(t *testing.T) {
	w := sw.NewRing(t, 5)
	w.Join(5).PutAll(sw.SpreadKeys(32), "v")
	w.Rest()
	w.At(20).RestartEmpty(w.At(40))
	w.Becomes(5*time.Second, w.CheckCopies)
}

func TestAHolderThatStaysBehindRemindsItsLeadersUntilItHasCaughtUp(t *testing.T) {
	w := sw.NewRing(t, 5)
	w.At(10).Put(sw.Key, "v")
	w.Refuse(shared.OpReview, rpc.Busy)
	w.Refuse(shared.OpWake, rpc.Busy)
	last := w.At(30)
	last.RestartEmpty(w.At(50))
	w.Run(12 * time.Second)
	sw.Equal(t, "caught up", last.CaughtUp(), false)
	w.Serve(shared.OpReview)
	awaitCopies(last)
	last.Has(sw.Key, "v")
}

func TestANodeThatRestartsBesideASickDiskCatchesUp(t *testing.T) {
	const sick = 30
	for _, size := range long.Pick([]int{3}, []int{3, 5}) {
		for _, fault := range diskFaults {
			t.Run(fmt.Sprint(size, " nodes, fault ", fault), func(t *testing.T) {
				w := sw.NewRing(t, size)
				w.At(sick).DiskFault = fault
				w.At(10).PutAll(sw.SpreadKeys(32), "v")
				w.Run(30 * time.Second)
				for _, n := range w.Nodes {
					if n != w.At(sick) {
						n.Restart(w.At(sick))
						awaitCopies(n)
						_, _ = n.TryLeave().Wait() // it fails if the sick node would have to take the keys
						n.Restart(w.At(sick))
						awaitCopies(n)
					}
				}
			})
		}
	}
}

func TestANodeThatJoinsBesideASickDiskCatchesUp(t *testing.T) {
	for position := 5; position <= 55; position += 10 {
		w := sw.NewRing(t, 5)
		w.At(30).DiskFault = sim.FailedDisk
		w.At(10).Put(sw.KeyAt(30), "v")
		w.Run(30 * time.Second)
		awaitCopies(w.Join(position))
	}
}

func TestARollingWipeBesideAFailedDiskLosesNothing(t *testing.T) {
	w := sw.NewRing(t, 6)
	keys := sw.SpreadKeys(32)
	w.At(10).PutAll(keys, "v")
	w.At(30).DiskFault = sim.FailedDisk
	w.Run(15 * time.Second)
	for _, position := range []int{60, 50, 40, 20, 10} {
		n := w.At(position)
		n.RestartEmpty(w.At(30))
		w.Until("it has joined", n.Member)
		awaitCopies(n)
		n.ReadsAll(keys, "v")
	}
}

func TestANodeWhoseDiskFailsAsItChecksItsCopiesHasNotCaughtUp(t *testing.T) {
	w := sw.NewRing(t, 3)
	n := w.At(30)
	review := w.At(10).Delay(shared.OpReview)
	n.Restart(w.At(10))
	w.Run(2 * time.Second)
	n.FailDisk()
	review.Release()
	w.Run(sw.Moment)
	sw.Equal(t, "caught up", n.CaughtUp(), false)
}

func TestARollingChangeOfCopiesHasEachNodeCatchUpInTurn(t *testing.T) {
	keys := sw.SpreadKeys(32)
	changes := []struct{ from, to int }{{3, 5}, {5, 3}, {3, 1}, {1, 3}}
	for _, c := range long.Pick(changes[:2], changes) {
		for _, leaves := range long.Pick([]bool{true}, []bool{false, true}) {
			t.Run(fmt.Sprintf("%+v, leaves: %v", c, leaves), func(t *testing.T) {
				w := sw.NewRing(t, 7, sw.Copies(c.from))
				w.At(10).PutAll(keys, "v")
				for i, n := range w.Nodes {
					if leaves {
						n.TryLeave().Ends(nil)
					}
					n.Config.Store.Copies = c.to
					n.Restart(w.Nodes[(i+1)%len(w.Nodes)])
					awaitCopies(n)
					n.ReadsAll(keys, "v")
				}
				w.Config.Store.Copies = c.to
				w.Becomes(10*time.Second, w.CheckCopies)
				w.AwaitCatchingUp()
			})
		}
	}
}
