package handover_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/antientropy"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
)

// randomRing returns a ring at rest with a store, whose ids follow from a seed. Its first node is the others' seed.
func randomRing(t *testing.T, seed uint64, size int, settings ...sw.Setting) *sw.World {
	t.Helper()
	w := sw.NewOn(t, sim.NewNetwork(seed, simnet.Fixed(5*time.Millisecond)), settings...)
	w.Add(w.NewHost()).Start()
	for range size - 1 {
		w.Add(w.NewHost()).Start(w.Nodes[0])
	}
	w.Becomes(time.Minute, w.CheckTables)
	w.Must(w.CreateStore(w.Nodes[0].Host))
	return w
}

// leaveWithin has some nodes leave at random times within a span, and waits until all have stopped.
func leaveWithin(w *sw.World, span time.Duration, leavers []*sw.Node) (took time.Duration) {
	w.Helper()
	for _, n := range leavers {
		w.After(time.Duration(w.Rand.Int64N(int64(span)+1)), n.Leave)
	}
	running := func(n *sw.Node) bool { return n.Handler != nil }
	took, stopped := w.RunUntil(2*w.Config.Store.Handover, func() bool { return !slices.ContainsFunc(leavers, running) })
	sw.Equal(w, "all have stopped", stopped, true)
	return took
}

func TestWhenNearlyAllNodesLeaveTheRestHaveEveryKeyAndAreOneRing(t *testing.T) {
	const staying = 3
	size := long.Pick(16, 30)
	keys := sw.SpreadKeys(long.Pick(32, 128))
	for seed := range long.Pick[uint64](4, 8) {
		span := []time.Duration{0, time.Second}[seed%2]
		seedStays := seed/2%2 == 0
		t.Run(fmt.Sprintf("seed %d, within %v, the ring's seed stays: %v", seed, span, seedStays), func(t *testing.T) {
			w := randomRing(t, seed, size)
			w.Nodes[0].PutAll(keys, "v")
			nodes := slices.Clone(w.Nodes)
			if !seedStays {
				slices.Reverse(nodes)
			}
			stayers, leavers := nodes[:staying], nodes[staying:]
			sw.AtMost(t, "the longest leave", leaveWithin(w, span, leavers), 15*time.Second)
			for _, n := range leavers {
				w.Must(n.LeaveErr)
			}
			w.Becomes(30*time.Second, w.CheckRing)
			for _, n := range stayers {
				n.ReadsAll(keys, "v")
			}
			w.Becomes(30*time.Second, w.CheckCopies)
		})
	}
}

func TestAWholeRingStopsSoonAndHasEveryKeyAfterARestart(t *testing.T) {
	stops := map[string]func(w *sw.World) time.Duration{
		"together":        func(w *sw.World) time.Duration { return leaveWithin(w, 0, w.Nodes) },
		"within a second": func(w *sw.World) time.Duration { return leaveWithin(w, time.Second, w.Nodes) },
		"in turn": func(w *sw.World) (longest time.Duration) {
			for _, n := range w.Nodes {
				longest = max(longest, leaveWithin(w, 0, []*sw.Node{n}))
			}
			return longest
		},
	}
	keys := sw.SpreadKeys(32)
	for how, stop := range stops {
		for _, size := range long.Pick([]int{1, 2, 5}, []int{1, 2, 3, 5, 12}) {
			t.Run(fmt.Sprint(size, " nodes ", how), func(t *testing.T) {
				w := randomRing(t, uint64(size), size)
				w.Nodes[0].PutAll(keys, "v")
				sw.AtMost(t, "the longest leave", stop(w), 8*time.Second)
				for _, n := range w.Nodes {
					if !errors.Is(n.LeaveErr, store.ErrNobodyLeft) {
						w.Must(n.LeaveErr)
					}
				}
				w.Nodes[0].Start()
				for _, n := range w.Nodes[1:] {
					n.Start(w.Nodes[0])
				}
				w.Becomes(time.Minute, w.CheckRing)
				w.AwaitCatchingUp()
				w.Nodes[0].ReadsAll(keys, "v")
				w.Becomes(30*time.Second, w.CheckCopies)
			})
		}
	}
}

func TestTheLastNodeLeavesAtOnceAndKeepsItsRecords(t *testing.T) {
	n := sw.NewRing(t, 1).At(10)
	n.Put(sw.Key, "v")
	n.TryLeave().Promptly(store.ErrNobodyLeft)
	n.Has(sw.Key, "v")
}

func TestALeaveBehindAPartitionFailsAndNamesTheNodes(t *testing.T) {
	for _, cutFor := range []time.Duration{0, time.Minute} {
		t.Run(fmt.Sprint("cut for ", cutFor), func(t *testing.T) {
			w := sw.NewRing(t, 3)
			w.At(20).Put(sw.Key, "v")
			w.CutOff(20)
			w.Run(cutFor)
			leave := w.At(20).TryLeave()
			leave.WaitsFor(10, 30)
			sw.AtMost(t, "the leave", leave.Took, w.Config.Store.Handover/2)
			w.At(20).Has(sw.Key, "v")
		})
	}
}

func TestALeaveOnTheSmallerSideOfAPartitionFailsAndNamesTheNodes(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.Join(5)
	w.Join(4)
	w.AwaitCatchingUp()
	w.CutOff(4, 20)
	w.Run(time.Minute)
	_, err := w.At(20).TryLeave().Wait()
	waiting, ok := errors.AsType[*store.WaitingError](err)
	sw.Equal(t, fmt.Sprintf("%q names nodes", err), ok && len(waiting.Nodes) > 0, true)
	for _, position := range sw.Positions(waiting.Nodes) {
		sw.Equal(t, "it names a node of the other side", slices.Contains([]int{5, 10, 30}, position), true)
	}
}

func TestALeaveWithoutAMajorityFailsAndNamesTheNodes(t *testing.T) {
	w := sw.NewRing(t, 6)
	w.At(10).Put(sw.Key, "v")
	w.Crash(20, 30)
	leave := w.At(10).TryLeave()
	leave.WaitsFor(20, 30)
	sw.AtMost(t, "the leave", leave.Took, w.Config.Store.Handover/2)
	w.At(10).Has(sw.Key, "v")
}

func TestALeaveEndsOnlyOnceTheNextHolderHasTheRecords(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Copies(1))
	leaver := w.At(10)
	leaver.Put(sw.Key, "v")
	compare := leaver.Delay(antientropy.OpCompare)
	leave := leaver.TryLeave()
	leave.Lasts(3 * time.Second)
	w.At(30).Reads(sw.Key, "v") // the leaver goes on serving
	compare.Release()
	leave.Ends(nil)
	leaver.Crash()
	w.At(30).Reads(sw.Key, "v")
}

func TestALeaveEndsOnlyOnceAMajorityOfTheNextHoldersKnowTheirView(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Copies(1))
	leaver, heir := w.At(10), w.At(20)
	heir.StandIns[shared.OpLearn] = func(r *rpc.Request) {
		_, args := sw.ArgsOf(r)
		ofTheLeaver := args.Range().Contains(sw.IDAt(0))
		r.Whole(func(payload rpc.Payload) {
			if ofTheLeaver && view.Read(pack.NewReader(payload.Bytes)).Stable() {
				r.Refuse(rpc.Busy)
			} else {
				heir.Store.Handle(r)
			}
		})
	}
	leave := leaver.TryLeave()
	leave.Lasts(3 * time.Second)
	heir.Serve(shared.OpLearn)
	leave.Ends(nil)
}

func TestALeaveWaitsForEveryRangeThatTheNodeHolds(t *testing.T) {
	for _, leader := range []int{10, 20, 40} {
		w := sw.NewRing(t, 6)
		w.At(leader).Refuse(shared.OpReview, rpc.Busy)
		leave := w.At(30).TryLeave()
		leave.Lasts(3 * time.Second)
		w.Serve(shared.OpReview)
		leave.Ends(nil)
	}
}

func TestALeaveThatCannotMoveItsKeysFailsAfterStoreHandover(t *testing.T) {
	const handover = 8 * time.Second
	w := sw.NewRing(t, 4, func(c *config.Config) { c.Store.Handover = handover })
	w.Refuse(shared.OpPull, rpc.Busy)
	leave := w.At(20).TryLeave()
	leave.Lasts(handover)
	_, err := leave.Wait()
	sw.Equal(t, fmt.Sprintf("%q names the setting", err), strings.Contains(fmt.Sprint(err), "store.handover"), true)
	sw.AtMost(t, "the leave", leave.Took, handover+time.Second)
}

func TestANodeWhoseDiskHasFailedLeavesOnceTheOthersHaveReplacedIt(t *testing.T) {
	w := sw.NewRing(t, 4)
	w.At(20).Put(sw.Key, "v")
	w.At(20).FailDisk()
	w.At(20).TryLeave().Ends(nil)
	w.Holders(0, 10, 30, 40)
}

func TestANodeThatNeverReadItsDiskDoesNotCallItsLeaveASuccess(t *testing.T) {
	w := sw.NewRing(t, 4)
	n := w.At(20)
	n.Unreadable = sw.LedgerKey
	n.Restart(w.At(10))
	w.Rest()
	n.TryLeave().Ends(sw.ErrDisk)
}

// The leader has found the node fit, and is still waiting for another's report, when the node's leave succeeds.
func TestANodeThatHasLeftIsNotMadeAHolderWhileItStops(t *testing.T) {
	w := sw.NewRing(t, 3, sw.Copies(1))
	w.At(10).Put(sw.Key, "v")
	prepare := w.At(10).Delay(shared.OpPrepare)
	leaver := w.Join(5)
	prepare.Await()
	leaver.TryLeave().Ends(nil)
	prepare.Release()
	for range 20 {
		w.Run(100 * time.Millisecond)
		v := w.At(10).View(sw.Key)
		sw.Equal(t, "the holders", fmt.Sprint(sw.Positions(v.Addrs(v.Holders))), "[10]")
	}
}

func TestANodeLeavesARingWhoseOtherDisksAreFull(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(10).Put(sw.Key, "v")
	w.At(20).DiskFault = sim.FullDisk
	w.At(30).DiskFault = sim.FullDisk
	w.Run(15 * time.Second)
	w.At(10).TryLeave().Ends(nil)
	w.Crash(10)
	w.At(20).Reads(sw.Key, "v")
}

func TestALeaveFailsSoonIfANodeThatMustTakeItsKeysIsFull(t *testing.T) {
	w := sw.NewRing(t, 3)
	w.At(30).DiskFault = sim.FullDisk
	w.Run(15 * time.Second)
	w.At(10).Put(sw.Key, "v")
	leave := w.At(10).TryLeave()
	leave.Ends(rpc.Full)
	sw.AtMost(t, "the leave", leave.Took, w.Config.Store.Handover/4)
	w.Crash(10)
	w.Join(10)
	w.Holders(10*time.Second, 10, 20, 30)
	w.At(20).Put(sw.Key, "w")
}

// A node may see its neighbours leave just before it does, and then not know that they still count on it.
func TestARingThatStopsWithinAFewRoundTripsStopsWithoutAnError(t *testing.T) {
	for seed := range uint64(48) {
		size := 2 + int(seed%4)
		copies := []int{1, 3}[seed/4%2]
		span := time.Duration(1+seed/8) * 25 * time.Millisecond
		t.Run(fmt.Sprintf("%d nodes, %d copies, within %v", size, copies, span), func(t *testing.T) {
			w := randomRing(t, seed, size, sw.Copies(copies))
			leaveWithin(w, span, w.Nodes)
			for _, n := range w.Nodes {
				if !errors.Is(n.LeaveErr, store.ErrNobodyLeft) {
					w.Must(n.LeaveErr)
				}
			}
		})
	}
}
