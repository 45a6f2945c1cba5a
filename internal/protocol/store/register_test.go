package store_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

func TestAWriteGetsOneVersionAboveThoseOfAQuorum(t *testing.T) {
	w := newRing(t, 4)
	w.at(20).Skew = 24 * time.Hour
	w.at(20).put(key, "first")
	equal(w, "copies sent from a clock that is behind", w.count(opCopy, func() { w.at(40).put(key, "second") }), 3)
	w.at(10).reads(key, "second")
}

func TestOnlyTheSearchForAVersionMaySeeWhatIsNotSynced(t *testing.T) {
	w := newRing(t, 1)
	n := w.at(10)
	n.put(key, "v")
	equal(w, "peeks of a write", n.peeks, 1)
	n.reads(key, "v")
	equal(w, "peeks after a read", n.peeks, 1)
}

func TestAWriteKeepsItsVersionThroughRetries(t *testing.T) {
	w := newRing(t, 4)
	w.at(20).refuse(opCopy, rpc.Busy)
	w.at(30).refuse(opCopy, rpc.Busy)
	put := w.at(40).tryPut(key, "slow", 0)
	put.lasts(moment)
	later := record(uint64(w.at(10).now()), "later")
	w.at(20).plant(later)
	w.at(30).plant(later)
	w.serve(opCopy)
	put.ends(nil)
	w.at(40).reads(key, "later")
}

func TestConcurrentWritesOfOneNodeHaveDifferentVersions(t *testing.T) {
	w := newRing(t, 3)
	versions := map[table.Version]bool{}
	w.at(20).standIns[opCopy] = func(r *rpc.Request) {
		versions[table.ReadHead(pack.NewReader(r.Args[1:]), 0).Version] = true
		r.Refuse(rpc.Full)
	}
	w.at(10).tryPut(key, "a", 0)
	w.at(10).put(key, "b")
	equal(w, "versions", len(versions), 2)
}

func TestNoVersionReachesBeyondItsKey(t *testing.T) {
	w := newRing(t, 3)
	for _, n := range w.nodes {
		n.plant(record(table.MaxVersionTime, "poisoned"))
	}
	for _, value := range []string{"a", "b", "c"} {
		w.at(10).put(key, value)
		w.at(20).reads(key, value)
	}
	w.at(10).put("other", "v")
	equal(w, "another key's version is from the clock", w.at(10).get("other").ends(nil).Version.Time <= uint64(w.at(10).now()), true)
}

func TestARestoreKeepsItsVersionUnlessThatIsAbsurd(t *testing.T) {
	w := newRing(t, 3)
	n, day := w.at(10), uint64(24*time.Hour/time.Microsecond)
	restore := func(version uint64, value string) *outcome[bool] {
		return begin(n, func(done func(bool, error)) {
			n.Engine.Store.Restore(record(version, ""), rpc.NewPayload([]byte(value)), done)
		})
	}
	equal(w, "outdated", restore(2, "two").ends(nil), false)
	equal(w, "outdated when repeated", restore(2, "two").ends(nil), false)
	equal(w, "an earlier one is outdated", restore(1, "one").ends(nil), true)
	restore(uint64(n.now())+400*day, "absurd").ends(store.ErrAbsurdVersion)
	n.reads(key, "two")
	restore(uint64(n.now())+300*day, "ahead").ends(nil)
}

func TestAWriteNeedsAQuorumAndNoParticularNode(t *testing.T) {
	for silent := 10; silent <= 30; silent += 10 {
		w := newRing(t, 4)
		w.at(silent).delay(opHead)
		w.at(silent).delay(opCopy)
		w.at(silent).delay(opSurvey)
		w.refuse(opWake, rpc.Busy)
		equal(w, "copies", w.at(40).tryPut(key, "v", 0).promptly(nil), 2)
		equal(w, "the value", text(w.at(40).get(key).promptly(nil)), "v")
		w.at(silent%30+10).refuse(opCopy, rpc.Busy)
		w.at(40).tryPut(key, "unsure", 0).ends(rpc.Busy)
	}
}

func TestANodeThatLagsIsNotWaitedForNorFloodedAndIsRepaired(t *testing.T) {
	w := newRing(t, 3)
	copies, n := w.at(20).delay(opCopy), w.at(10)
	n.put(key, "first")
	w.at(20).served[opHead] = 0
	put := n.tryPut(key, "second", 0)
	w.Run(40 * time.Millisecond)
	equal(w, "a write has ended without waiting", put.ended, true)
	equal(w, "heads asked of the node that lags", w.at(20).served[opHead], 0)
	value := string(make([]byte, 8<<20))
	for range 6 {
		n.put(key, value)
	}
	equal(w, "copies that wait for it", len(copies.waiting), 2+4)
	w.Run(moment)
	w.at(20).has(key, value)
	equal(w, "wakes for a stream of missed copies", w.count(opWake, func() {
		for range 20 {
			n.put(key, "v")
		}
	}) <= 2, true)
}

func TestLargeValuesWaitForRoomAndSmallOnesDoNot(t *testing.T) {
	w := newRing(t, 4, func(c *config.Config) { c.MaxPayload, c.MaxInFlight = 1<<20, 2*store.Room(1<<20) })
	n, value := w.at(40), string(make([]byte, 1<<20))
	n.put(key, value)
	id, holder := w.at(10).view().id, w.at(10)
	holder.DiskFault = sim.HungDisk
	for range 5 {
		n.send(holder, []byte(value), opCopy, record(1, ""), id)
	}
	w.Run(2 * time.Second)
	equal(w, "bytes that the holder has fetched", holder.Engine.RPC.Reserved(), 2<<20)
	holder.DiskFault = sim.SoundDisk
	w.Run(2 * time.Second)
	equal(w, "bytes that it holds in the end", holder.Engine.RPC.Reserved(), 0)

	var fetches []*delay
	for _, holder := range w.nodes {
		fetches = append(fetches, holder.delay(opFetch))
	}
	var last *outcome[table.Record]
	equal(w, "fetches", w.count(opFetch, func() {
		for range 5 {
			last = n.get(key)
		}
		w.Run(100 * time.Millisecond)
	}), 2)
	n.tryPut(keyAt(5), large, 0).promptly(nil)
	for _, d := range fetches {
		d.release()
	}
	equal(w, "the last value", text(last.ends(nil)), value)
}

func TestFieldsThatALaterReleaseAddsToACopysResultAreIgnored(t *testing.T) {
	w := newRing(t, 2)
	w.at(20).answer(opCopy, 0, 0, "more")
	equal(w, "copies", w.at(10).put(key, "v"), 2)
}

func TestABusyNodeEndsItsWritesAtTheQuorum(t *testing.T) {
	w := newRing(t, 3)
	w.at(30).delay(opCopy)
	first := w.at(10).tryPut(key, "v", 0)
	for range 4 {
		w.at(10).tryPut(key, "v", 0)
	}
	w.Run(40 * time.Millisecond)
	equal(w, "ended", first.ended, true)
}

func TestAHealthyReadAsksOnlyAQuorumAndWritesNothing(t *testing.T) {
	w := newRing(t, 4)
	for _, c := range []struct {
		from    int
		value   string
		fetches int
	}{{10, large, 0}, {40, "small", 0}, {40, "", 0}, {40, large, 1}} {
		n := w.at(c.from)
		n.put(key, c.value)
		for op, want := range map[rpc.Op]int{opHead: 2, opFetch: c.fetches, opCopy: 0, opSurvey: 0, opWake: 0} {
			equal(w, store.OpNames[op]+" calls", w.count(op, func() { n.reads(key, c.value) }), want)
		}
	}
}

func TestAReadReturnsAValueOnlyOnceAQuorumHasIt(t *testing.T) {
	w := newRing(t, 3)
	w.at(10).plant(record(1, "old"))
	w.at(20).plant(record(2, "new"))
	w.at(30).refuse(opHead, rpc.Busy)
	w.at(10).refuse(opCopy, rpc.Busy)
	w.at(30).refuse(opCopy, rpc.Busy)
	w.refuse(opWake, rpc.Busy)
	get := w.at(10).get(key)
	get.lasts(2 * time.Second)
	w.at(10).serve(opCopy)
	equal(w, "the value", text(get.ends(nil)), "new")
	w.at(10).has(key, "new")
}

func TestAReadMendsTheCopiesThatItFindsBehindWithoutWaiting(t *testing.T) {
	w := newRing(t, 3)
	w.at(20).plant(record(1, "v"))
	w.at(30).plant(record(1, "v"))
	var delays []*delay
	for _, n := range w.nodes {
		delays = append(delays, n.delay(opCopy))
	}
	equal(w, "the value", text(w.at(10).get(key).promptly(nil)), "v")
	delays[0].release()
	w.Run(20 * time.Millisecond)
	w.at(10).has(key, "v")
}

func TestAQuorumOutvotesAWriteThatFailed(t *testing.T) {
	w := newRing(t, 3)
	w.at(10).put(key, "v")
	w.at(20).refuse(opCopy, rpc.Full)
	w.at(30).refuse(opCopy, rpc.Full)
	w.refuse(opWake, rpc.Busy)
	w.at(10).tryPut(key, "refused", 0).promptly(rpc.Full)
	w.at(10).reads(key, "v")
}

func TestAValueComesFromWhicheverCopyGivesIt(t *testing.T) {
	for name, fault := range map[string]func(*node){
		"silent": func(n *node) { n.delay(opFetch) },
		"busy":   func(n *node) { n.refuse(opFetch, rpc.Busy) },
		"corrupt": func(n *node) {
			n.w.refuse(opWake, rpc.Busy) // or the repair would fetch it too
			n.damage()
		},
		"older": func(n *node) {
			n.standIns[opFetch] = func(r *rpc.Request) { r.Reply(nil, rpc.NewPayload(fields(record(1, ""), "older"))) }
		},
	} {
		for sick := 10; sick <= 30; sick += 10 {
			w := newRing(t, 4)
			w.at(40).put(key, large)
			fault(w.at(sick))
			equal(w, name, text(w.at(40).get(key).promptly(nil)), large)
			equal(w, "fetches after it", w.countFor(moment, opFetch), 0)
		}
	}
}

func TestAValueThatChangesAsItIsFetchedIsWrittenBack(t *testing.T) {
	w := newRing(t, 4)
	w.at(40).put(key, large)
	later := record(uint64(w.at(10).now()), "later")
	for _, n := range w.nodes {
		n.standIns[opFetch] = func(r *rpc.Request) { r.Reply(nil, rpc.NewPayload(fields(later, "later"))) }
	}
	w.refuse(opCopy, rpc.Busy)
	get := w.at(40).get(key)
	get.lasts(moment)
	w.serve(opCopy)
	equal(w, "the value", text(get.ends(nil)), "later")
}

func TestAReadFailsWhileNoCopyGivesTheValue(t *testing.T) {
	w := newRing(t, 4)
	w.at(40).put(key, large)
	w.refuse(opFetch, rpc.Busy)
	w.at(40).get(key).ends(rpc.Busy)
}

func TestACorruptCopyIsMendedAndALastOneIsAnError(t *testing.T) {
	w := newRing(t, 3)
	n := w.at(10)
	n.put(key, "v")
	n.damage()
	n.reads(key, "v")
	equal(w, "the damage is reported", n.reported(store.Corrupt), true)
	w.Run(moment)
	w.at(20).damage()
	w.at(30).damage()
	n.reads(key, "v")
	n.damage()
	n.get(key).ends(rpc.DiskFailed)
	n.put(key, "again")
	n.reads(key, "again")
}

func TestACopyThatHasLostItsVersionIsNoPartOfAQuorum(t *testing.T) {
	w := newRing(t, 3)
	w.at(10).Disk.Set([]byte("sh"+placeOf([]byte(key))), []byte("rot"))
	w.at(20).plant(record(1, "old"))
	w.at(30).plant(record(2, "acknowledged"))
	heads := w.at(30).delay(opHead)
	get := w.at(10).get(key)
	get.lasts(moment)
	heads.release()
	equal(w, "the value", text(get.ends(nil)), "acknowledged")
}

func TestAnExpiredValueIsNotSent(t *testing.T) {
	w := newRing(t, 1)
	expired := record(1, "v")
	expired.Expires = w.at(10).now() - 1
	w.at(10).plant(expired)
	got := w.at(10).get(key).ends(nil)
	equal(w, "deleted", got.Deleted, true)
	equal(w, "bytes of the value", len(got.Value), 0)
}

func TestOneWrongClockNeitherEndsNorProlongsALife(t *testing.T) {
	for wrong := 10; wrong <= 30; wrong += 10 {
		w := newRing(t, 3)
		w.at(10).tryPut(key, "v", time.Hour).ends(nil)
		w.at(wrong).Skew = 2 * time.Hour
		w.Run(2 * time.Minute)
		w.at(wrong).has(key, absent)
		for _, n := range w.nodes {
			n.reads(key, "v")
		}
		w.at(wrong%30 + 10).Pause(moment)
		w.at(wrong).reads(key, "v")
		w.at(wrong).Skew = 0
		w.Run(3 * time.Minute)
		w.at(wrong).has(key, "v")

		w.at(10).tryPut(key, "brief", time.Second).ends(nil)
		w.at(wrong).Skew = -2 * time.Hour
		w.Run(2 * time.Second)
		for _, n := range w.nodes {
			n.reads(key, absent)
		}
	}
}

func TestADeleteUnderAWrongClockStaysADelete(t *testing.T) {
	w := newRing(t, 1)
	n := w.at(10)
	n.Skew = 2 * time.Hour
	n.remove(key)
	n.Skew = 0
	w.Run(2 * time.Minute)
	n.reads(key, absent)
	exported := begin(n, func(done func([]table.Record, error)) { n.Engine.Store.Export(nil, done) }).ends(nil)
	equal(w, "exported as corrupt", exported[0].Corrupt, false)
	equal(w, "reported as corrupt", n.reported(store.Corrupt), false)
}

func TestALateValueDoesNotEndAReadTwice(t *testing.T) {
	w := newRing(t, 4)
	w.at(40).put(key, large)
	fetches := []*delay{w.at(10).delay(opFetch), w.at(20).delay(opFetch), w.at(30).delay(opFetch)}
	get := w.at(40).get(key)
	get.lasts(time.Second)
	for _, d := range fetches {
		d.release()
	}
	equal(w, "the value", text(get.ends(nil)), large)
	w.Run(moment)
}

func TestAReadOutlastsTheRefusalOfOneFetchWhileAnotherIsOpen(t *testing.T) {
	w := newRing(t, 4)
	w.at(40).put(key, large)
	w.at(30).refuse(opHead, rpc.Busy)
	first, second := w.at(10).delay(opFetch), w.at(20).delay(opFetch)
	get := w.at(40).get(key)
	get.lasts(time.Second)
	w.at(10).Do(func() { first.waiting[0].Refuse(rpc.TooLarge) })
	get.lasts(moment)
	second.release()
	get.ends(nil)
}

func TestARecordNeedsNoWitnessAndTheLatestIsNotTheLongestLived(t *testing.T) {
	w := newWorld(t)
	w.at(10).start()
	w.join(20)
	w.Run(moment)
	n := w.at(10)
	n.put(key, "v")
	equal(w, "copies written by a read", w.count(opCopy, func() { n.get(key).promptly(nil) }), 0)
	deleted := record(uint64(n.now()), absent)
	deleted.Expires = n.now()
	n.plant(deleted)
	n.reads(key, absent)
}

func TestARefusalBringsTheNextNodeAndTheNextViewAtOnce(t *testing.T) {
	const fewRoundTrips = 45 * time.Millisecond // which is less than any timeout
	w := newRing(t, 5)
	n := w.at(50)
	n.put(key, "v")
	w.at(10).refuse(opHead, rpc.Busy)
	get := n.get(key)
	w.Run(fewRoundTrips)
	equal(w, "a read has ended despite a refusal", get.ended, true)
	w.serve(opHead)
	w.join(15)
	w.rest()
	get = n.get(key)
	w.Run(fewRoundTrips)
	equal(w, "a read has ended in the next view", get.ended, true)
}

func TestACallerWhoseHoldersAreAllSilentFindsTheNewOnes(t *testing.T) {
	w := newRing(t, 5)
	w.at(50).put(key, "v")
	for position := 5; position <= 7; position++ {
		w.join(position)
	}
	w.rest()
	for position := 10; position <= 30; position += 10 {
		w.at(position).delay(opHead)
	}
	equal(w, "the value", text(w.at(50).get(key).promptly(nil)), "v")
}

func TestACallerRemembersAViewForItsWholeArc(t *testing.T) {
	w := newRing(t, 8)
	w.join(55)
	w.rest()
	w.at(55).reads(key, absent)
	equal(w, "surveys for another key", w.count(opSurvey, func() { w.at(55).reads(keyAt(5), absent) }), 0)
}

func TestACallerPassesOverAViewThatIsNotInForce(t *testing.T) {
	w := newRing(t, 5)
	w.at(50).put(key, "v")
	w.join(25)
	w.rest()
	w.refuse(opWake, rpc.Busy)
	w.at(10).ask(opSurvey, between(-10, 10), 1).ends(nil)
	w.at(10).send(w.at(10), fields(between(-10, 10), 9, false, 0, 2, w.at(10).Addr, w.at(40).Addr, 1, 3, 2), opInstall, 1).ends(nil)
	equal(w, "the value", text(w.at(50).get(key).promptly(nil)), "v")
}

func TestSlowHoldersAreAskedOnlyOnce(t *testing.T) {
	w := newRing(t, 4)
	for _, n := range w.nodes {
		n.delay(opHead)
	}
	equal(w, "heads", w.count(opHead, func() { w.at(40).get(key).lasts(3 * time.Second) }), 3)
}

func TestAJointViewOutwaitsOnlyAFullDisk(t *testing.T) {
	w := moving(t)
	w.refuse(opCopy, rpc.TooLarge)
	w.at(40).tryPut(key, "next", 0).promptly(rpc.TooLarge)
}

func TestOneSoundCopyOutweighsCorruptOnesOfItsVersion(t *testing.T) {
	w := newRing(t, 3)
	corrupt := record(1, "")
	corrupt.Corrupt = true
	w.at(10).plant(record(1, "v"))
	w.at(20).plant(corrupt)
	w.at(30).plant(corrupt)
	w.at(10).reads(key, "v")
}
