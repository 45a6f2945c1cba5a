package store_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
)

func TestAReadMendsTheCopiesThatItFindsBehind(t *testing.T) {
	w := newRing(t, 3)
	owner, replica := w.at(10), w.at(20)
	owner.plant(record(1, "the owner's"))
	equal(w, "fetches of the owner's own record", w.count(opFetch, func() { owner.reads(key, "the owner's") }), 0)
	replica.has(key, "the owner's")

	replica.plant(record(2, "the replica's"))
	equal(w, "copies to a replica that is ahead", w.count(opCopy, func() { owner.reads(key, "the replica's") }), 0)
	owner.has(key, "the replica's")
}

func TestAReadFailsRatherThanMissTheLatestCopy(t *testing.T) {
	w := newRing(t, 2)
	owner, replica := w.at(10), w.at(20)
	owner.plant(record(1, "old"))
	replica.plant(record(2, "new"))
	for name, fault := range map[string]func(){
		"the head is refused":       func() { replica.refuse(opHead, rpc.Busy) },
		"the head is cut short":     func() { replica.answer(opHead, key) },
		"the head is another's":     func() { replica.answer(opHead, recordOf("other", 0, "")) },
		"the value is refused":      func() { replica.refuse(opFetch, rpc.Busy) },
		"the value is an older one": func() { replica.answer(opHead, record(3, "")) },
	} {
		t.Log(name)
		fault()
		owner.askGet().ends(rpc.NoQuorum)
		clear(replica.standIns)
	}
	owner.diskErr = errDisk
	owner.askGet().ends(rpc.DiskFailed)
}

func TestAReadFailsIfTheOwnerChangesMeanwhile(t *testing.T) {
	w := newRing(t, 2)
	head := w.at(20).delay(opHead)
	get := w.at(10).askGet()
	w.join(5)
	head.release()
	get.ends(rpc.NotOwner)
}

func TestACorruptCopyIsMendedAndALastOneIsAnError(t *testing.T) {
	w := newRing(t, 3)
	owner, client := w.at(10), w.at(20)
	client.put(key, "v")
	owner.damage()
	client.reads(key, "v")
	equal(w, "the damage is reported", owner.reported(store.Corrupt), true)
	w.at(20).damage()
	w.at(30).damage()
	client.reads(key, "v")
	owner.damage()
	client.get(key).ends(rpc.DiskFailed)
	client.put(key, "again")
	client.reads(key, "again")
}

func TestAnOwnerAsksAllItsNextNodesUntilItHasPulledWhatItMayLack(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*world)
		heads  int
	}{
		"its range grows":            {func(w *world) { w.crash(40) }, 2},
		"its first replica changes":  {func(w *world) { w.join(15) }, 4},
		"its range shrinks":          {func(w *world) { w.join(50) }, 1},
		"its second replica changes": {func(w *world) { w.join(25) }, 1},
	} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 4)
			owner := w.at(10)
			w.refuse(opCompare, rpc.Busy)
			c.change(w)
			w.rest()
			equal(w, "heads asked before the pull", w.count(opHead, func() { owner.reads(key, absent) }), c.heads)
			equal(w, "backlog before the pull", owner.backlog(), 3)
			w.serve(opCompare)
			w.until("the owner has pulled", func() bool { return owner.backlog() == 0 })
			equal(w, "heads asked after the pull", w.count(opHead, func() { owner.reads(key, absent) }), 1)
		})
	}
}

// unsettled returns a ring whose node at 5 has joined, and cannot pull its range.
func unsettled(t *testing.T) (w *world, owner *node) {
	w = newRing(t, 4)
	w.refuse(opCompare, rpc.Busy)
	owner = w.join(5)
	w.Run(moment)
	return w, owner
}

func TestANewOwnerReadsFromFormerReplicasAndMendsOnlyItsOwn(t *testing.T) {
	w, owner := unsettled(t)
	owner.askGet().ends(rpc.NoQuorum) // "absent" has no witness yet
	w.at(30).plant(record(1, "v"))
	owner.reads(key, "v")
	w.at(20).has(key, "v")
	w.at(40).has(key, absent)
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
