package store_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/health"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

var diskFaults = map[health.Condition]sim.DiskFault{health.Hung: sim.HungDisk, health.Failed: sim.FailedDisk, health.Full: sim.FullDisk}

func TestASickDiskDelaysNoCallAndIsReplacedUntilItRecovers(t *testing.T) {
	for condition, fault := range diskFaults {
		for sick, holders := range map[int][]int{10: {20, 30, 40}, 20: {10, 30, 40}, 30: {10, 20, 40}} {
			t.Run(fmt.Sprint(condition, sick), func(t *testing.T) {
				w := newRing(t, 5)
				n := w.at(sick)
				n.put(key, "v")
				n.DiskFault = fault
				w.servesPromptly(10*time.Second, 0)
				equal(w, "the condition", n.stats().Condition, condition)
				equal(w, "caught up", n.stats().CaughtUp, false)
				equal(w, "reported", n.reported(store.DiskChanged), true)
				w.holders(0, holders...)
				w.at(40).has(key, "v")
				equal(w, "copies", n.put(key, "next"), 3)

				n.DiskFault = sim.SoundDisk
				w.servesPromptly(5*time.Second, 0)
				w.holders(0, 10, 20, 30)
				w.becomes(5*time.Second, w.CheckCopies)
				equal(w, "caught up", n.stats().CaughtUp, true)
			})
		}
	}
}

func TestARollingRestartBesideAFailedDiskLosesNothing(t *testing.T) {
	w := newRing(t, 6)
	for position := 10; position <= 60; position += 10 {
		w.at(10).put(keyAt(position), "v")
	}
	w.at(30).DiskFault = sim.FailedDisk
	w.Run(15 * time.Second)
	for _, position := range []int{60, 50, 40, 20, 10} {
		n := w.at(position)
		n.restartEmpty(w.at(30))
		w.awaitCopies(n)
		for position := 10; position <= 60; position += 10 {
			n.reads(keyAt(position), "v")
		}
	}
}

func (w *world) awaitCopies(n *node) {
	w.Helper()
	for end := w.Now() + 20*time.Second; !n.stats().CaughtUp; {
		equal(w, "it has caught up in time", w.Now() < end, true)
	}
}

func TestANodeHasCaughtUpOnlyWithEveryRangeThatItShouldHold(t *testing.T) {
	for leader := 10; leader <= 30; leader += 10 {
		w := newRing(t, 5)
		w.at(10).put(keyAt(leader), "v")
		n := w.at(30)
		n.Crash()
		n.Disk = new(table.Memory)
		for _, source := range w.nodes {
			if leader == 30 || source == w.at(leader) {
				source.refuse(opFetch, rpc.Busy)
			}
		}
		w.join(30)
		w.rest()
		equal(w, "caught up", n.stats().CaughtUp, false)
		w.serve(opFetch)
		w.awaitCopies(n)
		n.has(keyAt(leader), "v")
	}
}

func TestNeighboursWithSickDisksArePassedOverTogether(t *testing.T) {
	w := newRing(t, 6)
	w.at(10).put(key, "v")
	for _, position := range []int{20, 10} {
		w.at(position).DiskFault = sim.FailedDisk
		w.Run(12 * time.Second)
	}
	w.holders(0, 30, 40, 50)
	w.at(10).DiskFault = sim.SoundDisk
	w.holders(4*time.Second, 10, 30, 40)
	equal(w, "surveys at rest", w.countFor(5*time.Second, opSurvey), 0)
}

func TestAQuorumOfSickDisksIsWaitedForRatherThanGuessedAt(t *testing.T) {
	w := newRing(t, 4, func(c *config.Config) { c.Store.WaitForCopies = time.Minute })
	w.at(20).plant(record(1, "acknowledged"))
	w.at(30).plant(record(1, "acknowledged"))
	w.at(20).DiskFault, w.at(30).DiskFault = sim.FailedDisk, sim.FailedDisk
	w.at(10).get(key).ends(rpc.DiskFailed)
	w.at(10).get(key).ends(rpc.DiskFailed)
	w.holders(45*time.Second, 10, 40)
	equal(w, "reported", w.at(10).reported(store.LostQuorum), true)
}

func TestARingOfTwoGoesOnWithOneDiskAndOfOneSaysWhyNot(t *testing.T) {
	w := newRing(t, 2)
	w.at(10).put(key, "v")
	w.at(10).DiskFault = sim.FailedDisk
	equal(w, "the value", text(w.at(10).get(key).promptly(nil)), "v")
	w.Run(moment)
	equal(w, "backlog", w.at(20).backlog(), 1)
	w.at(20).DiskFault = sim.FailedDisk
	w.at(20).get(key).promptly(rpc.DiskFailed)
	equal(w, "wakes among nodes that all abstain", w.countFor(10*time.Second, opWake) < 10, true)
}

func TestADamagedDiskIsReplacedAndServesWhatItCanMeanwhile(t *testing.T) {
	for _, size := range []int{1, 4} {
		w := newRing(t, size)
		n := w.at(10)
		n.put(key, "v")
		n.put(keyAt(5), "readable")
		n.unreadable = "sv" + placeOf([]byte(key))
		n.get(key)
		w.Run(2 * time.Second)
		equal(w, "the condition", n.stats().Condition, health.Damaged)
		n.reads(keyAt(5), "readable")
		if size > 1 {
			w.holders(0, 20, 30, 40)
		}
	}
}

const smallQuota = 16 << 10

// fill puts keys until one is refused, and returns the others.
func (n *node) fill(lifetime time.Duration) (keys []string) {
	for {
		put := n.tryPut(fmt.Sprint(len(keys)), large[:300], lifetime)
		n.w.until("the put ends", func() bool { return put.ended })
		if put.err != nil {
			put.ends(rpc.Full)
			return keys
		}
		keys = append(keys, fmt.Sprint(len(keys)))
	}
}

func withSmallQuota(c *config.Config) { c.Store.Quota = smallQuota }

func TestAFullRingServesReadsAndDeletesAndANewNodeRelievesIt(t *testing.T) {
	w := newRing(t, 3, withSmallQuota)
	keys := w.at(10).fill(0)
	w.rest()
	equal(w, "the condition", w.at(20).stats().Condition, health.Full)
	w.at(20).remove(keys[0])
	w.Config.Store.Quota *= 4
	w.join(100)
	w.join(160)
	w.join(220)
	w.Run(time.Minute)
	w.becomes(2*time.Minute, w.CheckCopies)
	for _, key := range keys[1:] {
		w.at(20).reads(key, large[:300])
	}
	equal(w, "the condition", w.at(30).stats().Condition, health.Healthy)
}

func TestANodeAtItsQuotaKeepsStillUntilDeletesMakeRoom(t *testing.T) {
	w := newRing(t, 3)
	small := w.at(5)
	small.Config.Store.Quota = smallQuota
	w.join(5)
	for i := range 60 {
		w.at(10).put(fmt.Sprint(i), large[:300])
	}
	w.holders(5*time.Second, 10, 20, 30)
	equal(w, "changes of view", w.countFor(3*time.Minute, opInstall), 0)
	for i := range 50 {
		w.at(10).remove(fmt.Sprint(i))
	}
	w.holders(70*time.Second, 5, 10, 20)
}

func TestExpiredKeysTakeNoQuotaAndTheirTombstonesAreBounded(t *testing.T) {
	w := newRing(t, 3, withSmallQuota)
	n := w.at(10)
	first := len(n.fill(5 * time.Second))
	w.Run(5 * time.Second)
	for i := range 10 * first {
		n.tryPut(fmt.Sprint("brief ", i), large[:300], 100*time.Millisecond).ends(nil)
	}
	w.Run(90 * time.Second)
	equal(w, "tombstones before two repairs", n.stats().TombstoneBytes > smallQuota, true)
	w.Run(3 * time.Minute)
	equal(w, "tombstones after them", n.stats().TombstoneBytes > smallQuota, false)
	equal(w, "reported", n.reported(store.PurgedEarly), true)
}

func TestAFullNodeKeepsTheCopiesThatWillBeItsAgainAndTakesOnlyDeletes(t *testing.T) {
	for _, position := range []int{10, 20, 30} {
		w := newRing(t, 5)
		n := w.at(position)
		n.put(key, "v")
		n.put(keyAt(5), "to delete")
		n.DiskFault = sim.FullDisk
		w.Run(10 * time.Second)
		w.at(50).put(keyAt(6), "new")
		w.at(50).remove(keyAt(5))
		w.Run(time.Minute)
		n.has(key, "v")
		n.has(keyAt(5), absent)
		equal(w, "fetches of what it has no room for", w.countFor(2*time.Minute, opFetch), 0)
		n.leave().ends(nil)
	}
}

func TestAFullNodeThatIsStillNeededLetsRepairExceedItsQuota(t *testing.T) {
	w := newRing(t, 3, withSmallQuota)
	w.at(10).fill(0)
	w.rest()
	extra := recordOf(keyAt(5), 1, large[:1000])
	_, err := w.at(20).Engine.Store.Table.PutWithin(w.at(20).Disk, extra, 2*smallQuota)
	equal(w, "planting a record", err, nil)
	w.repair()
	w.at(30).has(keyAt(5), large[:1000])
}

func TestANodeWhoseOwnRoundHangsOnItsDiskStillAbstains(t *testing.T) {
	w := newRing(t, 4)
	w.at(20).delay(opCompare)
	w.repair()
	w.at(20).serve(opCompare)
	w.at(10).DiskFault = sim.FailedDisk
	w.at(10).tryPut(key, "v", 0)
	w.holders(2*time.Second, 20, 30, 40)
}

func TestANodeWithOldCopiesHasNotCaughtUpUntilItIsAHolderAgain(t *testing.T) {
	for leader := 10; leader <= 20; leader += 10 {
		w := newRing(t, 5)
		n := w.at(30)
		w.crash(30)
		w.rest()
		n.standIns[opSurvey] = func(r *rpc.Request) {
			if r.From == w.at(leader).Addr {
				r.Refuse(rpc.Busy)
			} else {
				n.Engine.Store.Handle(r)
			}
		}
		w.refuse(opHandOver, rpc.Busy)
		w.join(30)
		w.rest()
		equal(w, "caught up", n.stats().CaughtUp, false)
	}
}

func TestOnlyAValueOfOver64KiBTakesRoom(t *testing.T) {
	if small, large := store.Room(64<<10), store.Room(64<<10+1); small != 0 || large < 8*64<<10 {
		t.Errorf("they take %d and %d", small, large)
	}
}

func TestAFullHolderIsNotReplacedByAnotherFullNode(t *testing.T) {
	w := newRing(t, 4)
	for _, position := range []int{20, 30} {
		w.at(position).DiskFault = sim.FullDisk
		w.holders(12*time.Second, 10, 30, 40)
	}
}

func TestALeaderWhoseDiskFailsDuringARoundAbstainsAtOnce(t *testing.T) {
	w := newRing(t, 4)
	survey := w.at(20).delay(opSurvey)
	w.at(20).delay(opCompare)
	w.repair()
	w.at(10).failDisk()
	survey.release()
	w.Run(moment)
	w.at(10).ask(opLocate, idAt(0), false).ends(rpc.Abstains)
}

func TestAFullLeaderTakesNoHandover(t *testing.T) {
	w := newRing(t, 3, oneCopy)
	w.at(10).DiskFault = sim.FullDisk
	w.holders(15*time.Second, 20)
	w.at(30).call(w.at(10), opHandOver, between(30, 10)).ends(rpc.NotOwner)
}

func TestANodeThatReturnsFullTakesTheDeletesOfItsOwnRange(t *testing.T) {
	w := newRing(t, 5)
	full := w.at(10)
	full.put(key, "v")
	w.crash(10)
	w.holders(10*time.Second, 20, 30, 40)
	w.at(20).remove(key)
	full.DiskFault = sim.FullDisk
	w.join(10)
	w.rest()
	full.has(key, absent)
}

func TestALeaderPassesOverMoreUnfitNodesThanASuccessorListHas(t *testing.T) {
	w := newRing(t, 6, successors(2))
	for position := 30; position <= 60; position += 10 {
		w.at(position).abstain()
	}
	w.repair()
	equal(w, "its range", w.at(10).leads(), between(20, 10))
}

func TestALeaderKeepsItsRangeWhileItCannotFindWhereThatBegins(t *testing.T) {
	for name, c := range map[string]struct {
		kept  int
		fault func(*world)
	}{
		"a node that abstains dies as it is asked": {90, func(w *world) {
			w.at(80).standIns[opCanHold] = func(r *rpc.Request) {
				r.Reply(fields(true, false, true), rpc.Payload{})
				w.After(0, w.at(80).Crash)
			}
		}},
		"one has lost its predecessor": {80, func(w *world) {
			w.at(70).Crash()
			w.at(60).Crash()
			w.until("it has none", func() bool { return w.at(80).Engine.Chord.Predecessor().IsZero() })
		}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 10)
			for position := 80; position <= 100; position += 10 {
				w.at(position).abstain()
			}
			w.repair()
			c.fault(w)
			w.at(10).ask(opWake, 0)
			for range 150 {
				w.Run(100 * time.Millisecond)
				equal(w, "it leads the keys of the living nodes that abstain", w.at(10).leads().Contains(idAt(c.kept)), true)
			}
		})
	}
}

func TestALeaderCountsOnAFullNodeThatItHasPassedOver(t *testing.T) {
	for name, c := range map[string]struct {
		full  int
		setUp func(*world)
	}{
		"it is short of holders": {30, func(w *world) { w.at(30).refuse(opSurvey, rpc.DiskFailed) }},
		"it leads that node's range, and its last holder's": {30, func(w *world) {
			w.join(22)
			w.at(22).abstain()
			w.at(30).abstain()
		}},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 3)
			c.setUp(w)
			w.repair()
			w.rest()
			for _, full := range []bool{false, true} {
				r := pack.NewReader(w.at(c.full).call(w.at(10), opLocate, idAt(0), full).ends(nil).Args)
				r.Range()
				equal(w, "it is counted on", r.Bool(), full)
			}
		})
	}
}

func TestANodeWhoseDiskFailsAsItChecksItsCopiesHasNotCaughtUp(t *testing.T) {
	w := newRing(t, 4)
	n, locate := w.at(30), w.at(10).delay(opLocate)
	w.refuse(opInstall, rpc.Busy)
	n.restart(w.at(10))
	w.Run(2 * time.Second)
	n.failDisk()
	locate.release()
	w.Run(moment)
	equal(w, "caught up", n.stats().CaughtUp, false)
}

func TestALargeValueIsStagedWhetherItIsPutOrRepaired(t *testing.T) {
	w, value := newRing(t, 3), string(make([]byte, table.MaxInline+1))
	w.at(10).put(key, value)
	w.at(10).plant(recordOf("planted", 1, value))
	w.Run(2 * time.Minute)
	for at, want := range map[int]int{10: 1, 20: 2, 30: 2} {
		equal(w, fmt.Sprint("values staged at ", at), w.at(at).staged/len(value), want)
	}
}
