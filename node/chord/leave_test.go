package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// countedLeave calls Leave, and returns how often it has been reported done.
func countedLeave(w *ringtest.World) *int {
	done := new(int)
	w.Node.Leave(func() { *done++ })
	return done
}

// leaveStep is a leave or a relink.
func leaveStep(w *ringtest.World, kind wire.Type, from, found ringtest.Spot) *ringtest.Request {
	r := w.Request(kind, from, ring.ID{})
	r.Found = found.Addr()
	return r
}

func wantSentTo(w *ringtest.World, kind wire.Type, spots ...ringtest.Spot) {
	w.Helper()
	ringtest.WantSpots(w, kind.String()+" sent to", ringtest.Destinations(w.SentOfType(kind)), spots...)
}

func TestLeaverAsksItsPredecessorThenItsSuccessorTooUntilTheTimeout(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	done := countedLeave(w)
	wantSentTo(w, wire.Leave, 250)
	wantSentTo(w, wire.Relink)

	w.RunFor(5 * w.Cfg.Timeouts.Min)
	wantSentTo(w, wire.Leave, 250, 250)
	wantSentTo(w, wire.Relink, 20)
	ringtest.Want(w, "done early", *done, 0)

	w.RunFor(w.Cfg.Timeouts.Leave)
	ringtest.Want(w, "done at the timeout", *done, 1)
}

func TestLeaverWithNoPredecessorAsksItsSuccessorAtOnce(t *testing.T) {
	w := withDeadPredecessor(t)
	w.StartLeaving()
	wantSentTo(w, wire.Leave)
	wantSentTo(w, wire.Relink, 20)
}

func TestLoneNodeLeavesAtOnce(t *testing.T) {
	w := ringtest.NewWorld(t, 10).Start()
	ringtest.Want(w, "done", *countedLeave(w), 1)
}

func TestLeavingAgainSharesTheFirstLeave(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	first, second := countedLeave(w), countedLeave(w)
	wantSentTo(w, wire.Leave, 250)
	ringtest.Want(w, "done early", *first+*second, 0)
	w.RunFor(w.Cfg.Timeouts.Leave + ringtest.OneExchange)
	ringtest.Want(w, "done", *first+*second, 2)
	ringtest.Want(w, "done at once afterwards", *countedLeave(w), 1)
}

func TestLeaverStopsShortlyAfterItsRelease(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	done := countedLeave(w)
	w.Node.Handle(ringtest.Response(wire.Release, 20, w.Sent[0]))
	ringtest.Want(w, "done at once", *done, 0)
	w.RunFor(3 * w.Cfg.Timeouts.Min)
	ringtest.Want(w, "done", *done, 1)
}

func TestOnlyTheAwaitedReleaseCounts(t *testing.T) {
	for name, spoil := range map[string]func(w *ringtest.World, release *wire.Message){
		"another id":      func(_ *ringtest.World, release *wire.Message) { release.MessageID++ },
		"a repeat":        func(w *ringtest.World, release *wire.Message) { w.Node.Handle(release) },
		"too late":        func(w *ringtest.World, _ *wire.Message) { w.RunFor(2 * w.Cfg.Timeouts.Leave) },
		"after a restart": func(w *ringtest.World, _ *wire.Message) { w.Node.Create() },
	} {
		t.Run(name, func(t *testing.T) {
			w := ringtest.UsualWorld(t).Settle()
			w.StartLeaving()
			release := ringtest.Response(wire.Release, 20, w.Sent[0])
			spoil(w, release)
			w.WantDrop(release, machine.Unsolicited)
		})
	}
}

func TestLeaveIsPassedOnOnlyOnceTheLeaverConfirmsIt(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.WantDrop(&leaveStep(w, wire.Leave, 99, 30).Message, machine.Unsolicited)
	leaveStep(w, wire.Leave, 20, 30).Send()
	w.RunFor(ringtest.OneExchange)
	wantSentTo(w, wire.Relink)
	w.WantSuccessors(20, 30, 40)

	w.Departing[20] = true
	leaveStep(w, wire.Leave, 20, 30).Send()
	w.RunFor(ringtest.OneExchange)
	wantSentTo(w, wire.Relink, 30)
	w.WantSuccessors(30, 40)

	ringtest.Want(w, "a repeat causes", leaveStep(w, wire.Leave, 20, 30).Result().Type, wire.Relink)
}

func TestLastNeighbourReleasesTheLeaverItself(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20).Settle()
	w.Departing[20] = true
	leaveStep(w, wire.Leave, 20, 10).Send()
	w.RunFor(ringtest.OneExchange)
	wantSentTo(w, wire.Release, 20)
	wantSentTo(w, wire.Relink)
}

func TestRelinkInstallsItsSenderUnlessANearerNodeComesFirst(t *testing.T) {
	for _, nearest := range []ringtest.Spot{200, 240} {
		w := ringtest.UsualWorld(t).Settle()
		w.SeeOff(250)
		w.Latency[200] = 40 * time.Millisecond
		leaveStep(w, wire.Relink, 200, 250).Send()
		if nearest != 200 {
			w.Notify(nearest).Send()
		}
		wantSentTo(w, wire.Release)
		w.Until("250 is released", func() bool { return len(w.SentOfType(wire.Release)) > 0 })
		w.WantPredecessor(nearest)
	}
}

func TestRelinkIsReleasedAtOnceIfItsSenderCannotBeInstalled(t *testing.T) {
	for name, c := range map[string]struct {
		sender, leaver ringtest.Spot
		leavingToo     bool
	}{
		"from the leaver":         {sender: 250, leaver: 250},
		"from behind our own one": {sender: 80, leaver: 150},
		"at another leaver":       {sender: 200, leaver: 250, leavingToo: true},
	} {
		t.Run(name, func(t *testing.T) {
			w := ringtest.UsualWorld(t).Settle()
			w.SeeOff(c.leaver)
			if c.leavingToo {
				w.StartLeaving()
			}
			ringtest.Want(w, "answer", leaveStep(w, wire.Relink, c.sender, c.leaver).Result().Type, wire.Release)
		})
	}
}

func TestOnlyANodeThatHasSaidSoIsALeaver(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.SeeOff(20)
	for s, left := range map[ringtest.Spot]bool{20: true, 250: false, 99: false} {
		addr, ok := w.Node.Leaver(s.ID())
		ringtest.Want(w, "a leaver", ok && addr == s.Addr(), left)
	}
}

func TestANodeLeavesAloneOnlyWithNoSuccessor(t *testing.T) {
	alone, joined := ringtest.NewWorld(t, 10).Start(), ringtest.UsualWorld(t).Settle()
	ringtest.Want(alone, "a member", alone.Node.LeavesAlone(), false)
	alone.StartLeaving()
	joined.StartLeaving()
	ringtest.Want(alone, "a lone leaver", alone.Node.LeavesAlone(), true)
	ringtest.Want(joined, "a leaver with neighbours", joined.Node.LeavesAlone(), false)
}
