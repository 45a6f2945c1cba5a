package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// countedLeave calls Leave, and returns how often it has been reported done.
func (w *world) countedLeave() *int {
	done := new(int)
	w.node.Leave(func() { *done++ })
	return done
}

// leaveStep is a leave or a relink.
func (w *world) leaveStep(kind wire.Type, from, found spot) *request {
	r := w.request(kind, from, ring.ID{})
	r.Found = found.addr()
	return r
}

func (w *world) wantSentTo(kind wire.Type, spots ...spot) {
	w.Helper()
	wantSpots(w, kind.String()+" sent to", destinations(w.sentOfType(kind)), spots...)
}

func TestLeaverAsksItsPredecessorThenItsSuccessorTooUntilTheTimeout(t *testing.T) {
	w := usualWorld(t).settle()
	done := w.countedLeave()
	w.wantSentTo(wire.Leave, 250)
	w.wantSentTo(wire.Relink)

	w.run(5 * w.cfg.Timeouts.Min)
	w.wantSentTo(wire.Leave, 250, 250)
	w.wantSentTo(wire.Relink, 20)
	want(w, "done early", *done, 0)

	w.run(w.cfg.Timeouts.Leave)
	want(w, "done at the timeout", *done, 1)
}

func TestLeaverWithNoPredecessorAsksItsSuccessorAtOnce(t *testing.T) {
	w := withDeadPredecessor(t)
	w.startLeaving()
	w.wantSentTo(wire.Leave)
	w.wantSentTo(wire.Relink, 20)
}

func TestLoneNodeLeavesAtOnce(t *testing.T) {
	w := newWorld(t, 10).start()
	want(w, "done", *w.countedLeave(), 1)
}

func TestLeavingAgainSharesTheFirstLeave(t *testing.T) {
	w := usualWorld(t).settle()
	first, second := w.countedLeave(), w.countedLeave()
	w.wantSentTo(wire.Leave, 250)
	want(w, "done early", *first+*second, 0)
	w.run(w.cfg.Timeouts.Leave + oneExchange)
	want(w, "done", *first+*second, 2)
	want(w, "done at once afterwards", *w.countedLeave(), 1)
}

func TestLeaverStopsShortlyAfterItsRelease(t *testing.T) {
	w := usualWorld(t).settle()
	done := w.countedLeave()
	w.node.Handle(response(wire.Release, 20, w.sent[0]))
	want(w, "done at once", *done, 0)
	w.run(3 * w.cfg.Timeouts.Min)
	want(w, "done", *done, 1)
}

func TestOnlyTheAwaitedReleaseCounts(t *testing.T) {
	for name, spoil := range map[string]func(w *world, release *wire.Message){
		"another id":      func(_ *world, release *wire.Message) { release.MessageID++ },
		"a repeat":        func(w *world, release *wire.Message) { w.node.Handle(release) },
		"too late":        func(w *world, _ *wire.Message) { w.run(2 * w.cfg.Timeouts.Leave) },
		"after a restart": func(w *world, _ *wire.Message) { w.node.Create() },
	} {
		t.Run(name, func(t *testing.T) {
			w := usualWorld(t).settle()
			w.startLeaving()
			release := response(wire.Release, 20, w.sent[0])
			spoil(w, release)
			w.wantDrop(release, machine.Unsolicited)
		})
	}
}

func TestLeaveIsPassedOnOnlyOnceTheLeaverConfirmsIt(t *testing.T) {
	w := usualWorld(t).settle()
	w.wantDrop(&w.leaveStep(wire.Leave, 99, 30).Message, machine.Unsolicited)
	w.leaveStep(wire.Leave, 20, 30).send()
	w.run(oneExchange)
	w.wantSentTo(wire.Relink)
	w.wantSuccessors(20, 30, 40)

	w.departing[20] = true
	w.leaveStep(wire.Leave, 20, 30).send()
	w.run(oneExchange)
	w.wantSentTo(wire.Relink, 30)
	w.wantSuccessors(30, 40)

	want(w, "a repeat causes", w.leaveStep(wire.Leave, 20, 30).result().Type, wire.Relink)
}

func TestLastNeighbourReleasesTheLeaverItself(t *testing.T) {
	w := newWorld(t, 10, 20).settle()
	w.departing[20] = true
	w.leaveStep(wire.Leave, 20, 10).send()
	w.run(oneExchange)
	w.wantSentTo(wire.Release, 20)
	w.wantSentTo(wire.Relink)
}

func TestRelinkInstallsItsSenderUnlessANearerNodeComesFirst(t *testing.T) {
	for _, nearest := range []spot{200, 240} {
		w := usualWorld(t).settle()
		w.seeOff(250)
		w.latency[200] = 40 * time.Millisecond
		w.leaveStep(wire.Relink, 200, 250).send()
		if nearest != 200 {
			w.notify(nearest).send()
		}
		w.wantSentTo(wire.Release)
		w.until("250 is released", func() bool { return len(w.sentOfType(wire.Release)) > 0 })
		w.wantPredecessor(nearest)
	}
}

func TestRelinkIsReleasedAtOnceIfItsSenderCannotBeInstalled(t *testing.T) {
	for name, c := range map[string]struct {
		sender, leaver spot
		leavingToo     bool
	}{
		"from the leaver":         {sender: 250, leaver: 250},
		"from behind our own one": {sender: 80, leaver: 150},
		"at another leaver":       {sender: 200, leaver: 250, leavingToo: true},
	} {
		t.Run(name, func(t *testing.T) {
			w := usualWorld(t).settle()
			w.seeOff(c.leaver)
			if c.leavingToo {
				w.startLeaving()
			}
			want(w, "answer", w.leaveStep(wire.Relink, c.sender, c.leaver).result().Type, wire.Release)
		})
	}
}

func TestOnlyANodeThatHasSaidSoIsALeaver(t *testing.T) {
	w := usualWorld(t).settle()
	w.seeOff(20)
	for s, left := range map[spot]bool{20: true, 250: false, 99: false} {
		addr, ok := w.node.Leaver(s.id())
		want(w, "a leaver", ok && addr == s.addr(), left)
	}
}

func TestANodeLeavesAloneOnlyWithNoSuccessor(t *testing.T) {
	alone, joined := newWorld(t, 10).start(), usualWorld(t).settle()
	want(alone, "a member", alone.node.LeavesAlone(), false)
	alone.startLeaving()
	joined.startLeaving()
	want(alone, "a lone leaver", alone.node.LeavesAlone(), true)
	want(joined, "a leaver with neighbours", joined.node.LeavesAlone(), false)
}
