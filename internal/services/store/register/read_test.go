package register_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

func TestAHealthyReadAsksOnlyAQuorumAndWritesNothing(t *testing.T) {
	w := newRing(t, 4)
	for _, c := range []struct {
		from    int
		value   string
		fetches int
	}{{10, large, 0}, {40, "small", 0}, {40, "", 0}, {40, large, 1}} {
		n := w.At(c.from)
		n.Put(key, c.value)
		for op, want := range map[rpc.Op]int{shared.OpHead: 2, opFetch: c.fetches, shared.OpCopy: 0, shared.OpSurvey: 0, shared.OpWake: 0} {
			equal(w, shared.OpNames[op]+" calls", w.Count(op, func() { n.Reads(key, c.value) }), want)
		}
	}
}

func TestAReadReturnsAValueOnlyOnceAQuorumHasIt(t *testing.T) {
	w := newRing(t, 3)
	w.At(10).Plant(record(1, "old"))
	w.At(20).Plant(record(2, "new"))
	w.At(30).Refuse(shared.OpHead, rpc.Busy)
	w.At(10).Refuse(shared.OpCopy, rpc.Busy)
	w.At(30).Refuse(shared.OpCopy, rpc.Busy)
	w.Refuse(shared.OpWake, rpc.Busy)
	get := w.At(10).Get(key)
	get.Lasts(2 * time.Second)
	w.At(10).Serve(shared.OpCopy)
	equal(w, "the value", text(get.Ends(nil)), "new")
	w.At(10).Has(key, "new")
}

func TestAReadMendsTheCopiesThatItFindsBehindWithoutWaiting(t *testing.T) {
	w := newRing(t, 3)
	w.At(20).Plant(record(1, "v"))
	w.At(30).Plant(record(1, "v"))
	var delays []*storeworld.Delay
	for _, n := range w.Nodes {
		delays = append(delays, n.Delay(shared.OpCopy))
	}
	equal(w, "the value", text(w.At(10).Get(key).Promptly(nil)), "v")
	delays[0].Release()
	w.Run(20 * time.Millisecond)
	w.At(10).Has(key, "v")
}

func TestAQuorumOutvotesAWriteThatFailed(t *testing.T) {
	w := newRing(t, 3)
	w.At(10).Put(key, "v")
	w.At(20).Refuse(shared.OpCopy, rpc.Full)
	w.At(30).Refuse(shared.OpCopy, rpc.Full)
	w.Refuse(shared.OpWake, rpc.Busy)
	w.At(10).TryPut(key, "refused", 0).Promptly(rpc.Full)
	w.At(10).Reads(key, "v")
}

func TestAValueComesFromWhicheverCopyGivesIt(t *testing.T) {
	for name, fault := range map[string]func(*node){
		"silent": func(n *node) { n.Delay(opFetch) },
		"busy":   func(n *node) { n.Refuse(opFetch, rpc.Busy) },
		"corrupt": func(n *node) {
			n.World.Refuse(shared.OpWake, rpc.Busy) // or the repair would fetch it too
			n.Damage()
		},
		"older": func(n *node) {
			n.StandIns[opFetch] = func(r *rpc.Request) { r.Reply(nil, rpc.NewPayload(fields(record(1, ""), "older"))) }
		},
	} {
		for sick := 10; sick <= 30; sick += 10 {
			w := newRing(t, 4)
			w.At(40).Put(key, large)
			fault(w.At(sick))
			equal(w, name, text(w.At(40).Get(key).Promptly(nil)), large)
			equal(w, "fetches after it", w.CountFor(moment, opFetch), 0)
		}
	}
}

func TestAValueThatChangesAsItIsFetchedIsWrittenBack(t *testing.T) {
	w := newRing(t, 4)
	w.At(40).Put(key, large)
	later := record(uint64(w.At(10).Now()), "later")
	for _, n := range w.Nodes {
		n.StandIns[opFetch] = func(r *rpc.Request) { r.Reply(nil, rpc.NewPayload(fields(later, "later"))) }
	}
	w.Refuse(shared.OpCopy, rpc.Busy)
	get := w.At(40).Get(key)
	get.Lasts(moment)
	w.Serve(shared.OpCopy)
	equal(w, "the value", text(get.Ends(nil)), "later")
}

func TestAReadFailsWhileNoCopyGivesTheValue(t *testing.T) {
	w := newRing(t, 4)
	w.At(40).Put(key, large)
	w.Refuse(opFetch, rpc.Busy)
	w.At(40).Get(key).Ends(rpc.Busy)
}

func TestACorruptCopyIsMendedAndALastOneIsAnError(t *testing.T) {
	w := newRing(t, 3)
	n := w.At(10)
	n.Put(key, "v")
	n.Damage()
	n.Reads(key, "v")
	equal(w, "the damage is reported", n.Reported(store.Corrupt), true)
	w.Run(moment)
	w.At(20).Damage()
	w.At(30).Damage()
	n.Reads(key, "v")
	n.Damage()
	n.Get(key).Ends(rpc.DiskFailed)
	n.Put(key, "again")
	n.Reads(key, "again")
}

func TestACopyThatHasLostItsVersionIsNoPartOfAQuorum(t *testing.T) {
	w := newRing(t, 3)
	w.At(10).Disk.Set([]byte("sh"+storeworld.PlaceOf(key)), []byte("rot"))
	w.At(20).Plant(record(1, "old"))
	w.At(30).Plant(record(2, "acknowledged"))
	heads := w.At(30).Delay(shared.OpHead)
	get := w.At(10).Get(key)
	get.Lasts(moment)
	heads.Release()
	equal(w, "the value", text(get.Ends(nil)), "acknowledged")
}

func TestALateValueDoesNotEndAReadTwice(t *testing.T) {
	w := newRing(t, 4)
	w.At(40).Put(key, large)
	fetches := []*storeworld.Delay{w.At(10).Delay(opFetch), w.At(20).Delay(opFetch), w.At(30).Delay(opFetch)}
	get := w.At(40).Get(key)
	get.Lasts(time.Second)
	for _, d := range fetches {
		d.Release()
	}
	equal(w, "the value", text(get.Ends(nil)), large)
	w.Run(moment)
}

func TestAReadOutlastsTheRefusalOfOneFetchWhileAnotherIsOpen(t *testing.T) {
	w := newRing(t, 4)
	w.At(40).Put(key, large)
	w.At(30).Refuse(shared.OpHead, rpc.Busy)
	first, second := w.At(10).Delay(opFetch), w.At(20).Delay(opFetch)
	get := w.At(40).Get(key)
	get.Lasts(time.Second)
	w.At(10).Do(func() { first.Waiting[0].Refuse(rpc.TooLarge) })
	get.Lasts(moment)
	second.Release()
	get.Ends(nil)
}

func TestTheLatestRecordIsNotTheLongestLived(t *testing.T) {
	w := newRing(t, 2)
	n := w.At(10)
	n.Put(key, "v")
	equal(w, "copies written by a read", w.Count(shared.OpCopy, func() { n.Get(key).Promptly(nil) }), 0)
	deleted := record(uint64(n.Now()), absent)
	deleted.Expires = n.Now()
	n.Plant(deleted)
	n.Reads(key, absent)
}

func TestOneSoundCopyOutweighsCorruptOnesOfItsVersion(t *testing.T) {
	w := newRing(t, 3)
	corrupt := record(1, "")
	corrupt.Corrupt = true
	w.At(10).Plant(record(1, "v"))
	w.At(20).Plant(corrupt)
	w.At(30).Plant(corrupt)
	w.At(10).Reads(key, "v")
}

func TestAHolderThatMissedWritesNamesTheOthersRatherThanAnswerAlone(t *testing.T) {
	eachSurvivor := map[int][]int{10: {20, 30}, 20: {10, 30}, 30: {10, 20}}
	oneSurvivor := map[int][]int{20: eachSurvivor[20]}
	for survivor, lost := range long.Pick(oneSurvivor, eachSurvivor) {
		w := newRing(t, 5)
		changed, added, deleted := key, keyAt(5), keyAt(6)
		client := w.NewClient(w.At(50))
		client.Put(changed, "old")
		client.Put(deleted, "old")
		stopRepair(w)
		w.At(survivor).Refuse(shared.OpCopy, rpc.Busy)
		client.Put(changed, "new")
		client.Put(added, "new")
		client.Remove(deleted)
		w.Crash(lost...)
		w.Serve(shared.OpCopy)
		w.Serve(shared.OpSync)
		w.At(survivor).Has(changed, "old")

		for _, wait := range []time.Duration{0, long.Pick(time.Minute, 5*time.Minute)} {
			w.Run(wait)
			for _, n := range []*node{w.At(survivor), w.At(40), client} {
				for _, name := range []string{changed, added, deleted} {
					n.Get(name).WaitsFor(lost...)
				}
				n.TryPut(keyAt(7), "v", 0).WaitsFor(lost...)
				n.TryRemove(added).WaitsFor(lost...)
			}
		}

		w.Join(lost[0])
		client.Reads(changed, "new")
		client.Reads(added, "new")
		client.Reads(deleted, absent)
	}
}

func TestAReadNamesTheHoldersWhoseDisksHaveFailedUnlessThereIsOnlyOne(t *testing.T) {
	w := newRing(t, 4)
	w.At(20).Plant(record(1, "acknowledged"))
	w.At(30).Plant(record(1, "acknowledged"))
	w.At(20).DiskFault = sim.FailedDisk
	w.At(30).DiskFault = sim.FailedDisk
	w.At(10).Get(key).WaitsFor(20, 30)

	w = newRing(t, 1)
	w.At(10).DiskFault = sim.FailedDisk
	w.At(10).Get(key).Promptly(rpc.DiskFailed)
}
