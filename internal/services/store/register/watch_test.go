package register_test

import (
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
)

// watchHold is how long a holder keeps a watch that has no news.
const watchHold = 30 * time.Second

type watch struct {
	node *node
	seen []string
	stop func()
}

func newWatch(n *node, known table.Record) *watch {
	w := &watch{node: n}
	n.Do(func() {
		w.stop = sim.On(n.Host).Store.Watch(known, func(r table.Record) { w.seen = append(w.seen, text(r)) })
	})
	return w
}

func (w *watch) saw(values ...string) {
	w.node.World.Helper()
	w.node.World.Run(moment)
	equal(w.node.World, "states seen", strings.Join(w.seen, ", "), strings.Join(values, ", "))
}

func TestAWatchFollowsItsKeyToANewOwner(t *testing.T) {
	w := newRing(t, 4)
	writer, watch := w.At(30), newWatch(w.At(40), record(0, ""))
	writer.Put(key, "a")
	watch.saw("a")
	writer.Put(key, "b")
	w.Crash(10)
	writer.Remove(key)
	w.Rest()
	w.Join(5)
	w.Rest()
	writer.TryPut(key, "c", time.Second).Ends(nil)
	w.Run(time.Second)
	watch.saw("a", "b", absent, "c", absent)

	w.At(40).Do(watch.stop)
	equal(w, "calls after the watch was stopped", w.Count(shared.OpAwait, func() {
		writer.Put(key, "unseen")
		watch.saw("a", "b", absent, "c", absent)
	}), 0)
}

func TestAWatchReportsEachStateThatDiffers(t *testing.T) {
	// An earlier version is a later state if a loss has been accepted.
	w := newRing(t, 1)
	client := newClient(w)
	never := record(0, "")
	for name, c := range map[string]struct {
		known, told table.Record
		want        []string
	}{
		"a later value":             {record(2, ""), record(3, ""), []string{"value"}},
		"the same value":            {record(2, ""), record(2, ""), nil},
		"an earlier value":          {record(2, ""), record(1, ""), []string{"value"}},
		"an expiry":                 {record(2, ""), record(2, absent), []string{absent}},
		"an earlier delete":         {record(2, ""), record(1, absent), []string{absent}},
		"a purged tombstone":        {record(2, ""), never, []string{absent}},
		"a delete of an absent key": {never, record(1, absent), nil},
	} {
		t.Log(name)
		w.At(10).StandIns[shared.OpGet] = func(r *rpc.Request) { r.Reply(fields(c.told, 0), rpc.NewPayload([]byte("value"))) }
		watch := newWatch(client, c.known)
		watch.saw(c.want...)
		client.Do(watch.stop)
	}
}

func TestAWatchOutlastsErrorsAndPausesBetweenThem(t *testing.T) {
	w := newRing(t, 1)
	client := newClient(w)
	w.At(10).Put(key, "old")
	w.At(10).Refuse(shared.OpGet, rpc.DiskFailed)
	watch := newWatch(client, record(1, "older"))
	equal(w, "gets", w.CountFor(moment, shared.OpGet), 1)
	w.Serve(shared.OpGet)
	w.Run(time.Second)
	watch.saw("old")
}

func TestAWatchWithNoNewsAsksOncePerHold(t *testing.T) {
	for _, value := range []string{"v", absent} {
		w := newRing(t, 2)
		owner := w.At(10)
		owner.Put(key, "v")
		if value == absent {
			owner.Remove(key)
		}
		watch := newWatch(owner, owner.Get(key).Ends(nil))
		w.Run(moment)
		equal(w, "calls within the hold", w.CountFor(watchHold-2*moment, shared.OpAwait), 0)
		equal(w, "calls at its end", w.CountFor(2*moment, shared.OpAwait), 2)
		watch.saw()
	}
}

func TestAWatchHearsOfAWriteFromAnyHolder(t *testing.T) {
	for deaf := 10; deaf <= 30; deaf += 10 {
		w := newRing(t, 4)
		w.At(deaf).Refuse(shared.OpAwait, rpc.Busy)
		watch := newWatch(w.At(40), w.At(40).Get(key).Ends(nil))
		equal(w, "calls", w.CountFor(2*time.Second, shared.OpAwait), 3)
		w.At(10).Put(key, "a")
		watch.saw("a")
		w.Refuse(shared.OpAwait, rpc.Busy)
		w.At(10).Put(key, "b")
		watch.saw("a", "b")
		w.At(10).Put(key, "c")
		watch.saw("a", "b", "c")
	}
}

func TestAWatchIsNotHurriedByAWriteThatNoQuorumHas(t *testing.T) {
	w := newRing(t, 3)
	w.Refuse(shared.OpWake, rpc.Busy)
	known := w.At(10).Get(key).Ends(nil)
	w.At(30).Plant(record(1, "failed"))
	watch := newWatch(w.At(10), known)
	equal(w, "it asks without pause", w.CountFor(time.Second, shared.OpAwait) > 3*5, false)
	watch.saw()
}

func TestEachWatcherWaitsForItsOwnNews(t *testing.T) {
	w := newRing(t, 1)
	n := w.At(10)
	seat := n.Seat(key)
	early, late := n.Ask(shared.OpAwait, seat, record(0, "")), n.Ask(shared.OpAwait, seat, record(1, ""))
	early.Lasts(moment)
	n.Ask(shared.OpPut, false, record(1, "")).Ends(nil)
	early.Promptly(nil)
	n.Ask(shared.OpAwait, seat, record(0, "")).Promptly(nil)
	late.Lasts(watchHold - 2*moment)
	late.Ends(nil)
}

func TestAHolderKeepsABoundedNumberOfWatches(t *testing.T) {
	w := newRing(t, 1)
	n := w.At(10)
	seat := n.Seat(key)
	for range 4096 {
		n.Ask(shared.OpAwait, seat, record(0, ""))
	}
	n.Ask(shared.OpAwait, seat, record(0, "")).Promptly(rpc.Busy)
	n.Put(key, "v")
	n.Ask(shared.OpAwait, seat, record(0, "")).Promptly(nil)
}

func TestAWatchIsReleasedOnlyByAChangeOfItsOwnView(t *testing.T) {
	w := newRing(t, 4)
	watch := w.At(10).Ask(shared.OpAwait, w.At(10).Seat(key), record(0, ""))
	w.Join(35)
	watch.Lasts(4 * time.Second)
	w.Join(5)
	w.Run(moment)
	watch.Promptly(nil)
}

func TestAClientsWatchIsHeldByItsHomeAndAnsweredAtOnce(t *testing.T) {
	w := newRing(t, 3)
	client := newClient(w)
	watch := newWatch(client, client.Get(key).Ends(nil))
	equal(w, "gets within the hold", w.CountFor(watchHold-moment, shared.OpGet), 1)
	w.At(10).Put(key, "v")
	w.Run(45 * time.Millisecond)
	equal(w, "states seen", len(watch.seen), 1)
	equal(w, "a plain get of an absent key", text(client.Get(keyAt(5)).Promptly(nil)), absent)
	equal(w, "heads for the replies that came later", w.CountFor(moment, shared.OpHead), 0)
}

func TestAWatcherThatTimesOutLeavesTheOthers(t *testing.T) {
	w := newRing(t, 1)
	n := w.At(10)
	first := n.Ask(shared.OpAwait, n.Seat(key), record(0, ""))
	w.Run(watchHold / 2)
	second := n.Ask(shared.OpAwait, n.Seat(key), record(0, ""))
	first.Ends(nil)
	second.Lasts(moment)
}

func TestAnOpenWatchAgreesWithGetAfterALossAndARestoreOfAnOlderVersion(t *testing.T) {
	for name, lost := range map[string][]int{"one copy is left": {10, 20}, "none is": {10, 20, 30}} {
		t.Run(name, func(t *testing.T) {
			w := newRing(t, 5)
			stopRepair(w)
			w.At(30).Refuse(shared.OpCopy, rpc.Busy)
			w.At(40).Put(key, "lost")
			var watches []*watch
			for _, n := range []*node{w.At(40), w.NewClient(w.At(50))} {
				watches = append(watches, newWatch(n, n.Get(key).Ends(nil)))
			}
			allSaw := func(values ...string) {
				t.Helper()
				for _, watch := range watches {
					w.Until("the watch has had the news", func() bool { return len(watch.seen) >= len(values) })
					watch.saw(values...)
					watch.node.Reads(key, values[len(values)-1])
				}
			}
			w.Crash(lost...)
			w.Serve(shared.OpCopy)
			w.Serve(shared.OpSync)
			w.Rest()
			w.At(40).Losses(true).Ends(nil)
			allSaw(absent)
			restore(w.At(50), record(2, "backed up"), recordOf(keyAt(5), 2, "v")).Ends(nil)
			allSaw(absent, "backed up")
		})
	}
}

func TestAWatchThatKnowsALostVersionHearsAtOnceOfALowerOne(t *testing.T) {
	w := newRing(t, 3)
	watch := newWatch(w.At(10), record(9, "lost"))
	w.Run(moment)
	restore(w.At(20), record(2, "backed up"), recordOf(keyAt(5), 2, "v")).Ends(nil)
	watch.saw("backed up")
}
