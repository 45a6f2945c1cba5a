package store_test

import (
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// install offers a node a view of the key's range in which it alone is a quorum.
func (n *node) install(token, id uint64, joint bool) *outcome[rpc.Result] {
	return n.send(n, fields(between(-10, 10), id, joint, 0, 1, n.Addr, 1, 1, 1), opInstall, token)
}

func TestAReplyCountsOnlyInItsOwnView(t *testing.T) {
	w := newRing(t, 4)
	id := w.at(10).view().id
	w.at(20).ask(opHead, key, id, 0).ends(nil)
	for _, c := range []struct {
		at int
		id uint64
	}{{20, id + 1}, {40, id}} {
		w.at(c.at).ask(opHead, key, c.id, 0).ends(rpc.OtherView)
		w.at(c.at).ask(opCopy, record(1, ""), c.id).ends(rpc.OtherView)
		w.at(c.at).has(key, absent)
	}
}

func TestAWriteThatAChangeOfViewOvertakesIsNotAcknowledgedInTheOld(t *testing.T) {
	w := newRing(t, 4)
	w.at(40).reads(key, absent)
	var delays []*delay
	for _, n := range w.nodes {
		delays = append(delays, n.delay(opCopy))
	}
	for position := 5; position <= 7; position++ {
		delays = append(delays, w.at(position).delay(opCopy))
	}
	put := w.at(40).tryPut(key, "v", 0)
	for position := 5; position <= 7; position++ {
		w.join(position)
	}
	w.holders(2*time.Second, 5, 6, 7)
	for _, d := range delays[:4] {
		d.release()
	}
	put.lasts(moment)
	delays[4].release()
	delays[5].release()
	put.ends(nil)
	w.at(7).reads(key, "v")
}

func TestOnlyTheLastClaimInstallsAndOnlyInOrder(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(20)
	claim := func(keys ring.Range, token int) { n.ask(opSurvey, keys, token).ends(nil) }
	n.install(0, 100, true).ends(rpc.OtherView)
	claim(between(-10, 10), 1)
	claim(between(5, 6), 2)
	n.install(1, 100, true).ends(rpc.OtherView)
	n.install(2, 100, true).ends(rpc.OtherView)
	claim(between(-10, 10), 3)
	claim(between(-10, 10), 0)
	n.install(3, 100, true).ends(nil)
	n.install(3, 101, false).ends(nil)
	n.install(3, 101, false).ends(nil) // its result may have been lost
	n.install(3, 100, true).ends(rpc.OtherView)
	equal(w, "the view", n.view().id, 101)
}

func TestAViewThatMakesNoSenseIsRefused(t *testing.T) {
	w := newRing(t, 2)
	n, other := w.at(10), w.at(20)
	loopback := wire.NewAddr(netip.MustParseAddrPort("127.0.0.1:7730"))
	for name, nodesAndGroups := range map[string][]any{
		"no group":        {1, n.Addr, 0},
		"no quorum":       {1, n.Addr, 1, 1, 0},
		"too few nodes":   {1, n.Addr, 1, 1, 2},
		"endless groups":  {1, n.Addr, uint64(1 << 50)},
		"a barred node":   {1, loopback, 1, 1, 1},
		"too many groups": slices.Concat([]any{1, n.Addr, 17}, slices.Repeat([]any{1, 1}, 17)),
		"too many nodes":  slices.Concat([]any{65}, slices.Repeat([]any{n.Addr}, 65), []any{1, 1, 1}),
		"no first holder": {1, n.Addr, 2, 0, 0, 1, 1},
		"unknown holders": {1, n.Addr, 1, 7, 1},
	} {
		t.Log(name)
		other.call(n, opSurvey, between(20, 10), 1).ends(nil)
		other.send(n, append(fields(between(20, 10), 9, false, 0), fields(nodesAndGroups...)...), opInstall, 1).ends(rpc.Malformed)
	}
}

func TestAViewOutlastsARestartAndCountsOnlyOnceSaved(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(20)
	id := n.view().id
	n.Crash()
	n.start(w.at(10))
	w.Run(10 * time.Millisecond)
	equal(w, "the view after a restart", n.view().id, id)
	w.rest()
	n.stateFails = true
	n.ask(opSurvey, between(-10, 10), 1).ends(nil)
	n.install(1, 100, true).ends(rpc.DiskFailed)
	equal(w, "the view that was not saved", n.view().id, 0)
}

// moving returns a ring whose key is on its way to the nodes at 5, 6 and 7, and cannot get there.
func moving(t *testing.T) *world {
	w := newRing(t, 4)
	w.at(40).put(key, "v")
	w.refuse(opCompare, rpc.Busy)
	for position := 7; position >= 5; position-- {
		w.join(position)
	}
	w.rest()
	equal(w, "joint", w.at(5).view().joint, true)
	return w
}

func TestAJointViewNeedsAQuorumOfTheOldAndOfTheNew(t *testing.T) {
	for _, silent := range [][]int{{5, 6}, {20, 30}} {
		w := moving(t)
		w.at(silent[0]).delay(opHead)
		equal(w, "the value", text(w.at(40).get(key).promptly(nil)), "v")
		w.at(silent[1]).delay(opHead)
		w.at(40).get(key).lasts(2 * time.Second)
	}
}

func TestAViewBecomesStableOnlyOnceAQuorumOfItsHoldersHasTheRecords(t *testing.T) {
	w := moving(t)
	w.at(6).refuse(opReplicate, rpc.Busy)
	w.at(7).refuse(opReplicate, rpc.Busy)
	w.at(10).serve(opCompare)
	for _, next := range []func(){func() { w.serve(opCompare) }, func() { w.at(6).serve(opReplicate) }} {
		w.at(5).ask(opWake, 0)
		w.Run(2 * time.Second)
		equal(w, "joint", w.at(5).view().joint, true)
		next()
	}
	w.at(5).ask(opWake, 0)
	w.holders(2*time.Second, 5, 6, 7)
	w.at(6).has(key, "v")
	equal(w, "backlog", w.at(5).backlog(), 1)
	w.at(20).has(key, "v")
}

func TestAnotherLeaderFinishesAChange(t *testing.T) {
	w := moving(t)
	w.crash(5)
	w.serve(opCompare)
	w.holders(10*time.Second, 6, 7, 10)
	w.at(7).has(key, "v")
	equal(w, "a quorum was lost", w.at(6).reported(store.LostQuorum), false)
}

func TestANodeThatHasLostItsCopiesIsNoPartOfTheOldQuorum(t *testing.T) {
	w := newRing(t, 3)
	w.at(20).plant(record(1, "v"))
	w.at(30).plant(record(1, "v"))
	w.refuse(opCompare, rpc.Busy)
	w.at(30).Crash()
	w.at(30).Disk = new(table.Memory)
	w.join(30)
	w.rest()
	equal(w, "joint", w.at(30).view().joint, true)
	heads := w.at(20).delay(opHead)
	get := w.at(10).get(key)
	get.lasts(2 * time.Second)
	heads.release()
	equal(w, "the value", text(get.ends(nil)), "v")
}

func TestNoCallWaitsForANodeThatDiesOrPausesOrForItsReturn(t *testing.T) {
	faults := map[string]func(*node){"crash": func(n *node) { n.Crash() }, "pause": func(n *node) { n.Pause(7 * time.Second) }}
	for name, fault := range faults {
		for victim := 10; victim <= 50; victim += 10 {
			t.Run(fmt.Sprint(name, victim), func(t *testing.T) {
				w := newRing(t, 5)
				fault(w.at(victim))
				w.servesPromptly(12*time.Second, victim)
			})
		}
	}
}

// servesPromptly has all nodes but one write and read keys of every range, for d.
func (w *world) servesPromptly(d time.Duration, except int) {
	w.Helper()
	keys := []string{keyAt(10), keyAt(20), keyAt(30), keyAt(40), keyAt(50)}
	for i, end := 0, w.Now()+d; w.Now() < end; i++ {
		if from := 10 + 10*(i/5%5); from != except {
			w.at(from).tryPut(keys[i%5], fmt.Sprint(i), 0).promptly(nil)
			equal(w, "the value", text(w.at(from).get(keys[i%5]).promptly(nil)), fmt.Sprint(i))
		}
	}
}

func TestANodeFindsTheHoldersOfAFarKeyThoughItsOwnerIsDead(t *testing.T) {
	w := newRing(t, 12, successors(4))
	w.at(10).put(key, "v")
	w.join(65)
	w.rest()
	w.at(10).Crash()
	equal(w, "the value", text(w.at(65).get(key).promptly(nil)), "v")
}

func TestKeysGoOnFromTheLastCopyAndSaySoIfWritesMayBeLost(t *testing.T) {
	for size, lossy := range map[int]bool{2: false, 3: true} {
		w := newRing(t, size)
		w.at(10).put(key, "v")
		w.crash([]int{20, 30}[:size-1]...)
		w.at(10).reads(key, "v")
		equal(w, "copies", w.at(10).put(key, "next"), 1)
		equal(w, "reported", w.at(10).reported(store.LostQuorum), lossy)
	}
}

func TestKeysDoNotGoOnWithoutANodeThatTheRingStillHas(t *testing.T) {
	w := newRing(t, 3)
	w.at(20).refuse(opSurvey, rpc.Busy)
	w.at(30).delay(opSurvey)
	id := w.at(10).view().id
	w.repair()
	w.Run(30 * time.Second)
	equal(w, "the view", w.at(10).view().id, id)
}

func TestKeysWithNoCopyInReachTakeWritesButAreNotAbsentUntilTheWaitIsOver(t *testing.T) {
	w := newRing(t, 5, waitBriefly)
	heir := w.at(40)
	heir.put(key, "v")
	w.crash(10, 20, 30)
	heir.put(keyAt(5), "new")
	heir.reads(keyAt(5), "new")
	get := heir.get(key)
	get.lasts(shortWait / 2)
	equal(w, "the value", text(get.ends(nil)), absent)
	equal(w, "reported", heir.reported(store.GaveUpWaiting), true)
	w.join(20)
	w.rest()
	heir.reads(key, "v")
}

func TestALeaderFindsHoldersThatJoinsHavePushedOutOfItsSight(t *testing.T) {
	w := newRing(t, 3, successors(3))
	w.at(10).put(key, "v")
	for position := 9; position >= 1; position-- {
		w.at(position).refuse(opSurvey, rpc.Busy)
		w.join(position)
	}
	w.refuse(opHandOver, rpc.Busy)
	w.at(10).Pause(0)
	w.serve(opSurvey)
	w.serve(opHandOver)
	w.at(1).reads(key, "v")
	w.holders(15*time.Second, 1, 2, 3)
}

func TestEachSideOfAPartitionTakesWritesAndTheLaterWins(t *testing.T) {
	w := newRing(t, 6)
	w.at(10).put(key, "before")
	left := func(h *sim.Host) bool { return h == w.at(10).Host || h == w.at(20).Host || h == w.at(40).Host }
	w.Cut = func(from, to *sim.Host) bool { return left(from) != left(to) }
	w.Run(20 * time.Second)
	w.at(40).put(key, "left")
	w.at(50).put(key, "right")
	w.at(40).reads(key, "left")
	w.Cut = nil
	w.rest()
	for _, n := range w.nodes {
		n.reads(key, "right")
	}
	w.becomes(10*time.Second, w.CheckCopies)
}

func TestAGapInTheSuccessorListDoesNotLowerTheQuorum(t *testing.T) {
	w := newRing(t, 8, successors(3))
	w.at(20).Crash()
	w.at(30).Crash()
	for range 100 {
		if v := w.at(10).view(); !v.joint {
			equal(w, "holders", len(v.positions), 3)
		}
		w.Run(50 * time.Millisecond)
	}
	w.holders(10*time.Second, 10, 40, 50)
}

func TestAChangeCopiesNothingUnlessAQuorumHasInstalledIt(t *testing.T) {
	for refusing, goesOn := range map[int]bool{1: true, 2: false} {
		w := newRing(t, 4)
		w.at(10).put(key, "v")
		for _, position := range []int{30, 20}[:refusing] {
			w.at(position).refuse(opInstall, rpc.Busy)
		}
		w.refuse(opHandOver, rpc.Busy)
		w.join(5)
		w.Run(moment)
		w.at(5).has(key, map[bool]string{true: "v", false: absent}[goesOn])
	}
}

func TestAHolderThatMissesAnInstallIsBroughtIn(t *testing.T) {
	w := newRing(t, 4)
	w.at(20).refuse(opInstall, rpc.Busy)
	w.join(5)
	w.Run(moment)
	w.serve(opInstall)
	w.holders(2*time.Second, 5, 10, 20)
}

func TestALeaderThatLeavesItsJointViewDoesNotSettleIt(t *testing.T) {
	w := newRing(t, 4)
	w.at(10).put(key, "v")
	compare := w.at(30).delay(opCompare)
	w.join(5)
	compare.await()
	w.refuse(opSurvey, rpc.Busy)
	w.leaveViews(between(40, 5), 5)
	w.Run(moment)
	compare.release()
	w.Run(moment)
	w.at(20).serve(opSurvey)
	equal(w, "joint", w.at(20).view().joint, true)
}

func TestLeavingAViewEndsTheClaimsToIt(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(20)
	w.refuse(opInstall, rpc.Busy)
	n.serve(opInstall)
	n.ask(opSurvey, between(-10, 10), 1)
	w.leaveViews(between(-10, 10), 20)
	n.install(1, 100, true).ends(rpc.OtherView)
}

func TestAViewOfOneServesOnlyItsNodesOwnKeys(t *testing.T) {
	w := newRing(t, 4)
	n := w.at(40)
	n.ask(opSurvey, between(-10, 10), 1).ends(nil)
	n.install(1, 100, false).ends(nil)
	n.ask(opHead, key, 100, 0).ends(rpc.OtherView)
}

func TestARivalViewInForceIsMergedIn(t *testing.T) {
	w := newRing(t, 4)
	rival := w.at(40)
	rival.ask(opSurvey, between(-10, 10), 1).ends(nil)
	rival.install(1, 100, false).ends(nil)
	rival.plant(record(1, "v"))
	before := w.at(10).view().id
	rival.call(w.at(10), opHandOver, between(40, 10)).ends(nil)
	equal(w, "the view has changed", w.at(10).view().id != before, true)
	equal(w, "the rival is in force", rival.view().id == 100, false)
}

func TestALeaderThatWakesOutOfDateDoesNotRecoverARangeThatHasMovedAway(t *testing.T) {
	w := newRing(t, 6, successors(4))
	stale := w.at(10)
	stale.put(key, "v")
	stale.Pause(time.Minute)
	w.Run(10 * time.Second)
	for position := 14; position >= 11; position-- {
		w.at(position).start(w.at(40))
		w.Run(5 * time.Second)
	}
	w.at(40).call(stale, opWake, 0)
	w.Run(30 * time.Second)
	w.holders(10*time.Second, 10, 11, 12)
	equal(w, "a quorum was lost", stale.reported(store.LostQuorum), false)
}

func TestALeaderThatFindsNoTraceOfItsRangeWaitsForFarHolders(t *testing.T) {
	w := newRing(t, 10, successors(4))
	w.crash(10, 20, 30)
	put := w.at(40).tryPut(key, "v", 0)
	put.lasts(grace - time.Second)
	put.ends(nil)
}

func TestALeaderTakesNoViewFromAReportThatDoesNotRead(t *testing.T) {
	barred := wire.NewAddr(netip.MustParseAddrPort("127.0.0.1:7730"))
	for name, result := range map[string]rpc.Result{
		"no fields":     {},
		"a barred node": {Args: fields(true, ""), Payload: rpc.NewPayload(fields(between(40, 10), 9, false, 0, 1, barred, 1, 1, 1))},
	} {
		w := newRing(t, 4)
		w.at(20).standIns[opSurvey] = func(r *rpc.Request) { r.Answer(rpc.OK, result) }
		w.repair()
		t.Log(name)
		w.holders(moment, 10, 30, 40)
	}
}

func TestTheWaitForCopiesBeginsAnewOnlyForAnArcThatIsGained(t *testing.T) {
	const wait = 20 * time.Second
	for name, c := range map[string]struct {
		change func(*world)
		gaveUp bool
	}{
		"the range grows":   {func(w *world) { w.crash(30) }, false},
		"the range shrinks": {func(w *world) { w.join(35) }, true},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 6, oneCopy, func(c *config.Config) { c.Store.WaitForCopies = wait })
			w.crash(40)
			end := w.Now() + wait
			w.Run(wait / 2)
			c.change(w)
			w.Run(end + 2*time.Second - w.Now())
			equal(w, "it has given up", w.at(50).reported(store.GaveUpWaiting), c.gaveUp)
			w.at(50).reads(keyAt(40), absent)
		})
	}
}

func TestTheWaitForFarHoldersBeginsAnewForAnArcThatIsGained(t *testing.T) {
	w := newRing(t, 12, oneCopy, successors(4))
	w.crash(20)
	w.Run(moment)
	w.crash(10)
	put := w.at(30).tryPut(key, "v", 0)
	put.lasts(grace - time.Second)
	put.ends(nil)
}

func TestARepeatedInstallLeavesALaterClaim(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(20)
	n.ask(opSurvey, between(-10, 10), 1).ends(nil)
	n.install(1, 100, false).ends(nil)
	n.ask(opSurvey, between(-10, 10), 2).ends(nil)
	n.install(1, 100, false).ends(nil)
	n.install(2, 101, true).ends(nil)
}

func TestARestartDoesNotEndTheWaitForCopies(t *testing.T) {
	w := newRing(t, 6)
	w.crash(10, 20, 30)
	w.holders(15*time.Second, 40, 50, 60)
	heir := w.at(40)
	heir.restart(w.at(50))
	w.rest()
	heir.get(key).ends(rpc.NoQuorum)
	equal(w, "caught up", heir.stats().CaughtUp, false)
}

func TestANewNodeThatRestartsInAJointViewIsNoWitness(t *testing.T) {
	w := moving(t)
	w.at(5).restart(w.at(40))
	w.Run(moment)
	witness, _ := w.at(5).note(between(0, 5))
	equal(w, "it is a witness", witness, false)
}

func TestTheGraceDoesNotRunWhileANodeIsJoining(t *testing.T) {
	w := newWorld(t)
	n := w.at(20)
	n.Config.IP = n.Addr.Endpoint.Addr() // or it would take another id when no seed answers
	n.start(w.at(30))
	w.Run(grace)
	w.at(10).start()
	n.SetSeeds(w.at(10).Host)
	w.until("it has joined", n.Member)
	w.Run(time.Second)
	witness, _ := n.note(between(10, 20))
	equal(w, "it is a witness", witness, false)
}

func TestViewsWithTooManyGroupsToJoinAreRecovered(t *testing.T) {
	w := newRing(t, 4)
	groups := [][2]int{{0b1111, 2}}
	for members := 1; members <= 0b1111; members++ {
		groups = append(groups, [2]int{members, 1})
	}
	w.installAt([]int{10, 20, 30, 40}, w.addrs(10, 20, 30, 40), groups...)
	w.repair()
	w.holders(moment, 10, 20, 30)
}

func TestARecoveryWaitsForASilentNodeOnlyIfThatIsASuccessor(t *testing.T) {
	for silent, waits := range map[int]bool{30: true, 40: false} {
		w := newRing(t, 5, successors(2))
		w.installAt([]int{10, 20, 30}, w.addrs(10, 20, 30, 40), [2]int{0b1111, 4})
		w.at(silent).delay(opSurvey)
		w.repair()
		w.Run(20 * time.Second)
		equal(w, "it waits", w.at(10).view().id == forgedView, waits)
	}
}

func TestKeysDoNotGoOnWithoutSilentNodesThatTheRingStillHas(t *testing.T) {
	w := newRing(t, 3)
	w.at(20).delay(opSurvey)
	w.at(30).delay(opSurvey)
	id := w.at(10).view().id
	w.repair()
	w.Run(30 * time.Second)
	equal(w, "the view", w.at(10).view().id, id)
}

func TestALostQuorumIsReportedThoughTheRestOfTheRangeHasOne(t *testing.T) {
	w := newRing(t, 5)
	w.crash(20, 30)
	w.rest()
	equal(w, "reported", w.at(40).reported(store.LostQuorum), true)
}

func TestHoldersThatHaveOnlyLeftTheirViewAreNeitherLostNorWaitedFor(t *testing.T) {
	for _, all := range []bool{false, true} {
		w := newRing(t, 8, successors(3))
		w.leaveViews(between(80, 10), 20, 30)
		if all {
			w.leaveViews(between(80, 10), 10)
		}
		w.Run(moment)
		w.repair()
		w.holders(moment, 10, 20, 30)
		equal(w, "a quorum was lost", w.at(10).reported(store.LostQuorum), false)
	}
}

func TestALeaderThatFindsAViewOfItsRangeDoesNotWaitForFarHolders(t *testing.T) {
	w := newRing(t, 12, successors(4))
	w.crash(10, 20, 30)
	w.holders(2*grace, 40, 50, 60)
	w.crash(50, 60)
	w.holders(grace, 40, 70, 80)
}

func TestAHolderThatIsNoWitnessYetIsNotLost(t *testing.T) {
	w := newWorld(t)
	w.at(10).start()
	w.join(20)
	w.holders(moment, 10, 20)
	w.at(20).refuse(opSurvey, rpc.DiskFailed)
	w.repair()
	w.holders(0, 10)
	equal(w, "within the grace", w.Now() < grace, true)
	equal(w, "a quorum was lost", w.at(10).reported(store.LostQuorum), false)
}

func TestALeaderRecoversNothingWhileItsSuccessorHasAnotherPredecessor(t *testing.T) {
	w := newRing(t, 4)
	w.leaveViews(between(40, 10), 10, 20, 30)
	w.Run(moment)
	survey := w.at(40).delay(opSurvey)
	w.repair()
	survey.await()
	w.at(10).Pause(moment)
	survey.release()
	w.refuse(opSurvey, rpc.Busy)
	w.at(15).start(w.at(20))
	equal(w, "installs", w.countFor(2*time.Second, opInstall), 0)
}

func TestASurveyAsksAtMost64Nodes(t *testing.T) {
	w := newRing(t, 3)
	w.leaveViews(between(30, 10), 10, 20, 30)
	w.Run(moment)
	nodes := w.addrs(10)
	for range 63 {
		nodes = append(nodes, w.NewHost().Addr)
	}
	w.installAt([]int{10}, nodes, [2]int{-1, 33}) // -1 has every bit
	asked := map[*sim.Host]bool{}
	w.Intercept = func(p sim.Packet) bool {
		if p.From == w.at(10).Host && p.To != w.nowhere {
			asked[p.To] = true
		}
		return false
	}
	w.repair()
	w.holders(20*time.Second, 10, 20, 30)
	equal(w, "nodes asked besides itself", len(asked), 63)
}
