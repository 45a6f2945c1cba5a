package store_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
)

func TestAWriteFailsWithAnyCopyOfItsQuorum(t *testing.T) {
	w := newRing(t, 3)
	owner := w.at(10)
	for _, c := range []struct{ replica, want rpc.Status }{
		{rpc.Full, rpc.Full}, {rpc.DiskFailed, rpc.DiskFailed}, {rpc.TooLarge, rpc.TooLarge}, {rpc.Busy, rpc.NoQuorum},
	} {
		w.at(20).refuse(opCopy, c.replica)
		owner.ask(opPut, record(1, "")).ends(c.want)
	}
	w.serve(opCopy)
	owner.diskErr = errDisk
	owner.ask(opPut, record(1, "")).ends(rpc.DiskFailed)
}

func TestAWriteWaitsForItsQuorumAndOnlyBrieflyForTheRest(t *testing.T) {
	w := newRing(t, 3)
	owner := w.at(10)
	put := owner.tryPut(key, "all", 0)
	w.Run(w.Config.Timeouts.Min / 2)
	equal(w, "copies after one round trip", put.result, 3)

	first := w.at(20).delay(opCopy)
	w.at(30).delay(opCopy)
	put = owner.tryPut(key, "two", 0)
	put.lasts(moment)
	first.release()
	w.Run(moment)
	equal(w, "copies", put.result, 2)
}

func TestACopyThatFailsIsRepairedSoon(t *testing.T) {
	w := newRing(t, 3)
	owner := w.at(10)
	owner.put(key, "first")
	equal(w, "backlog after a whole write", owner.backlog(), 0)
	w.at(30).refuse(opCopy, rpc.Full)
	equal(w, "copies", owner.put(key, "second"), 2)
	equal(w, "backlog after a failed copy", owner.backlog(), 1)
	w.Run(w.Config.Timeouts.Update + moment)
	w.at(30).has(key, "second")
	equal(w, "backlog after the repair", owner.backlog(), 0)
}

func TestAWriteIsNotAcknowledgedByANodeThatHasLostTheKey(t *testing.T) {
	w := newRing(t, 2)
	replica := w.at(20).delay(opCopy)
	put := w.at(10).ask(opPut, record(1, ""))
	w.join(5)
	replica.release()
	put.ends(rpc.NotOwner)
}

func TestANewOwnerWritesAboveTheVersionsOfAllItsNextNodes(t *testing.T) {
	w, owner := unsettled(t)
	w.at(30).plant(record(uint64(owner.now())+uint64(time.Hour.Microseconds()), "from a fast clock"))
	w.at(20).refuse(opCopy, rpc.Busy)
	owner.put(key, "later")
	owner.reads(key, "later")
	equal(w, "backlog", owner.backlog(), 3)
}

func TestANewOwnerWritesNothingUnlessItHasHeardAllAndStillOwns(t *testing.T) {
	w, owner := unsettled(t)
	w.at(30).refuse(opHead, rpc.Busy)
	owner.ask(opPut, record(1, "")).ends(rpc.NoQuorum)

	head := w.at(30).delay(opHead)
	put := owner.ask(opPut, record(1, ""))
	w.join(2)
	head.release()
	put.ends(rpc.NotOwner)
	owner.has(key, absent)
}

func TestASettledOwnerWritesWithoutAsking(t *testing.T) {
	w := newRing(t, 2)
	equal(w, "heads asked", w.count(opHead, func() { w.at(10).put(key, "v") }), 0)
}

func TestAGapInTheSuccessorListDoesNotLowerTheQuorum(t *testing.T) {
	w := newRing(t, 5, func(c *config.Config) { c.Routing.Successors, c.Store.WriteQuorum = 2, 3 })
	w.at(30).Crash()
	var puts []*outcome[int]
	for range 100 {
		puts = append(puts, w.at(10).tryPut(key, "v", 0))
		w.Run(30 * time.Millisecond)
	}
	for _, put := range puts {
		equal(w, "copies", put.ends(nil), 3)
	}
}

func TestAGapInTheSuccessorListStopsNoWriteThatHasItsQuorum(t *testing.T) {
	w := newRing(t, 5, func(c *config.Config) { c.Routing.Successors = 2 })
	w.at(30).Crash()
	for range 30 {
		w.at(10).ask(opPut, record(1, "")).ends(nil)
	}
}
