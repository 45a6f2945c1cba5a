package store_test

import (
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// watchHold is how long an owner keeps a watch that has no news.
const watchHold = 30 * time.Second

type watch struct {
	node *node
	seen []string
	stop func()
}

func (n *node) watch(known table.Record) *watch {
	w := &watch{node: n}
	n.Do(func() {
		w.stop = n.Engine.Store.Watch(known, func(r table.Record) { w.seen = append(w.seen, text(r)) })
	})
	return w
}

func (w *watch) saw(values ...string) {
	w.node.w.Helper()
	w.node.w.Run(moment)
	equal(w.node.w, "states seen", strings.Join(w.seen, ", "), strings.Join(values, ", "))
}

func TestAWatchFollowsItsKeyToANewOwner(t *testing.T) {
	w := newRing(t, 4)
	writer, watch := w.at(30), w.at(40).watch(record(0, ""))
	writer.put(key, "a")
	writer.put(key, "b")
	w.crash(10)
	writer.remove(key)
	w.rest()
	w.join(5)
	w.rest()
	writer.tryPut(key, "c", time.Second).ends(nil)
	w.Run(time.Second)
	watch.saw("a", "b", absent, "c", absent)

	w.at(40).Do(watch.stop)
	equal(w, "gets after the watch was stopped", w.count(opGet, func() {
		writer.put(key, "unseen")
		watch.saw("a", "b", absent, "c", absent)
	}), 0)
}

func TestAWatchReportsOnlyLaterStatesThatDiffer(t *testing.T) {
	w := newRing(t, 2)
	never := record(0, "")
	for name, c := range map[string]struct {
		known, told table.Record
		want        []string
	}{
		"a later value":             {record(2, ""), record(3, ""), []string{"value"}},
		"the same value":            {record(2, ""), record(2, ""), nil},
		"an earlier value":          {record(2, ""), record(1, ""), nil},
		"an expiry":                 {record(2, ""), record(2, absent), []string{absent}},
		"an earlier delete":         {record(2, ""), record(1, absent), nil},
		"a purged tombstone":        {record(2, ""), never, []string{absent}},
		"a delete of an absent key": {never, record(1, absent), nil},
	} {
		t.Log(name)
		w.at(10).standIns[opGet] = func(r *rpc.Request) { r.Reply(fields(c.told), rpc.NewPayload([]byte("value"))) }
		watch := w.at(20).watch(c.known)
		watch.saw(c.want...)
		w.at(20).Do(watch.stop)
	}
}

func TestAWatchOutlastsErrorsAndPausesBetweenThem(t *testing.T) {
	w := newRing(t, 2)
	w.at(10).put(key, "old")
	w.at(10).refuse(opGet, rpc.DiskFailed)
	watch := w.at(20).watch(record(1, "older"))
	equal(w, "gets", w.countFor(moment, opGet), 1)
	w.serve(opGet)
	w.Run(time.Second)
	watch.saw("old")
}

func TestAWatchWithNoNewsAsksOncePerHold(t *testing.T) {
	for _, value := range []string{"v", absent} {
		w := newRing(t, 2)
		owner := w.at(10)
		owner.put(key, "v")
		if value == absent {
			owner.remove(key)
		}
		watch := w.at(20).watch(owner.get(key).ends(nil))
		equal(w, "gets within the hold", w.countFor(watchHold-moment, opGet), 1)
		equal(w, "gets at its end", w.countFor(2*moment, opGet), 1)
		watch.saw()
	}
}

func TestEachWatcherWaitsForItsOwnNews(t *testing.T) {
	w := newRing(t, 2)
	owner := w.at(10)
	head := w.at(20).delay(opHead) // so that the write overtakes the watchers' reads
	early, late := owner.ask(opGet, true, record(0, "")), owner.ask(opGet, true, record(1, ""))
	owner.ask(opPut, record(1, "")).ends(nil)
	early.ends(nil)
	head.release()
	late.lasts(moment)
	owner.ask(opPut, record(2, "")).ends(nil)
	late.ends(nil)
}

func TestWatchersHearOfNoWriteThatFailedOrLost(t *testing.T) {
	w := newRing(t, 2)
	owner := w.at(10)
	watch := owner.ask(opGet, true, record(0, ""))
	watch.lasts(moment)
	w.at(20).refuse(opCopy, rpc.Full)
	owner.ask(opPut, record(1, "")).ends(rpc.Full)
	w.serve(opCopy)
	w.at(20).plant(record(3, ""))
	owner.ask(opPut, record(2, "")).ends(nil)
	watch.lasts(moment)
}

func TestAnOwnerKeepsABoundedNumberOfWatches(t *testing.T) {
	w := newRing(t, 1)
	owner := w.at(10)
	for range 4096 {
		owner.ask(opGet, true, record(0, ""))
	}
	owner.ask(opGet, true, record(0, "")).ends(rpc.Busy)
	owner.put(key, "v")
	owner.ask(opGet, true, record(0, "")).ends(nil)
}

func TestAWatchIsReleasedOnlyByAChangeThatConcernsItsOwner(t *testing.T) {
	w := newRing(t, 4)
	watch := w.at(10).ask(opGet, true, record(0, ""))
	w.join(35)
	watch.lasts(4 * time.Second)
	w.join(5)
	watch.ends(rpc.NotOwner)
}
