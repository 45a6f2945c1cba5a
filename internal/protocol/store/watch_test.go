package store_test

import (
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// watchHold is how long a holder keeps a watch that has no news.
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
	watch.saw("a")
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
	equal(w, "calls after the watch was stopped", w.count(opAwait, func() {
		writer.put(key, "unseen")
		watch.saw("a", "b", absent, "c", absent)
	}), 0)
}

func TestAWatchReportsOnlyLaterStatesThatDiffer(t *testing.T) {
	w := newRing(t, 1)
	client := w.client()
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
		watch := client.watch(c.known)
		watch.saw(c.want...)
		client.Do(watch.stop)
	}
}

func TestAWatchOutlastsErrorsAndPausesBetweenThem(t *testing.T) {
	w := newRing(t, 1)
	client := w.client()
	w.at(10).put(key, "old")
	w.at(10).refuse(opGet, rpc.DiskFailed)
	watch := client.watch(record(1, "older"))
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
		watch := owner.watch(owner.get(key).ends(nil))
		w.Run(moment)
		equal(w, "calls within the hold", w.countFor(watchHold-2*moment, opAwait), 0)
		equal(w, "calls at its end", w.countFor(2*moment, opAwait), 2)
		watch.saw()
	}
}

func TestAWatchHearsOfAWriteFromAnyHolder(t *testing.T) {
	for deaf := 10; deaf <= 30; deaf += 10 {
		w := newRing(t, 4)
		w.at(deaf).refuse(opAwait, rpc.Busy)
		watch := w.at(40).watch(w.at(40).get(key).ends(nil))
		equal(w, "calls", w.countFor(2*time.Second, opAwait), 3)
		w.at(10).put(key, "a")
		watch.saw("a")
		w.refuse(opAwait, rpc.Busy)
		w.at(10).put(key, "b")
		watch.saw("a", "b")
		w.at(10).put(key, "c")
		watch.saw("a", "b", "c")
	}
}

func TestAWatchIsNotHurriedByAWriteThatNoQuorumHas(t *testing.T) {
	w := newRing(t, 3)
	w.refuse(opWake, rpc.Busy)
	known := w.at(10).get(key).ends(nil)
	w.at(30).plant(record(1, "failed"))
	watch := w.at(10).watch(known)
	equal(w, "it asks without pause", w.countFor(time.Second, opAwait) > 3*5, false)
	watch.saw()
}

func TestEachWatcherWaitsForItsOwnNews(t *testing.T) {
	w := newRing(t, 1)
	n := w.at(10)
	id := n.view().id
	early, late := n.ask(opAwait, record(0, ""), id), n.ask(opAwait, record(1, ""), id)
	early.lasts(moment)
	n.ask(opPut, record(1, "")).ends(nil)
	early.promptly(nil)
	n.ask(opAwait, record(0, ""), id).promptly(nil)
	late.lasts(watchHold - 2*moment)
	late.ends(nil)
}

func TestAHolderKeepsABoundedNumberOfWatches(t *testing.T) {
	w := newRing(t, 1)
	n := w.at(10)
	id := n.view().id
	for range 4096 {
		n.ask(opAwait, record(0, ""), id)
	}
	n.ask(opAwait, record(0, ""), id).promptly(rpc.Busy)
	n.put(key, "v")
	n.ask(opAwait, record(0, ""), id).promptly(nil)
}

func TestAWatchIsReleasedOnlyByAChangeOfItsOwnView(t *testing.T) {
	w := newRing(t, 4)
	watch := w.at(10).ask(opAwait, record(0, ""), w.at(10).view().id)
	w.join(35)
	watch.lasts(4 * time.Second)
	w.join(5)
	w.Run(moment)
	watch.promptly(nil)
}

func TestAClientsWatchIsHeldByItsHomeAndAnsweredAtOnce(t *testing.T) {
	w := newRing(t, 3)
	client := w.client()
	watch := client.watch(client.get(key).ends(nil))
	equal(w, "gets within the hold", w.countFor(watchHold-moment, opGet), 1)
	w.at(10).put(key, "v")
	w.Run(45 * time.Millisecond)
	equal(w, "states seen", len(watch.seen), 1)
	equal(w, "a plain get of an absent key", text(client.get(keyAt(5)).promptly(nil)), absent)
	equal(w, "heads for the replies that came later", w.countFor(moment, opHead), 0)
}

func TestAWatcherThatTimesOutLeavesTheOthers(t *testing.T) {
	w := newRing(t, 1)
	n := w.at(10)
	first := n.ask(opAwait, record(0, ""), n.view().id)
	w.Run(watchHold / 2)
	second := n.ask(opAwait, record(0, ""), n.view().id)
	first.ends(nil)
	second.lasts(moment)
}
