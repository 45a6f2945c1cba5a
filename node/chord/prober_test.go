package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestProbeIsADirectFindPredForTheReceiversIDLessOne(t *testing.T) {
	w := usualWorld(t)
	want(w, "direct", chord.IsProbe(&w.probe(20).Message), true)
	want(w, "forwarded", chord.IsProbe(&w.probe(20).via(30, 1).Message), false)
	want(w, "find succ", chord.IsProbe(&w.request(wire.FindSucc, 20, w.self.id().Prev()).Message), false)
}

func TestCallersGetHalfOfTheProbesAndNobodyMoreThanAll(t *testing.T) {
	w := newWorld(t, 10).start()
	w.silent[99] = true
	for range 1024 {
		w.neighboursOf(99)
	}
	want(w, "probes", len(w.sent), 1024)
	want(w, "drops", w.env.Drops.Count(machine.TableFull), 0)
	want(w, "one more caller", (*w.neighboursOf(99))[0].Err, chord.ErrBusy)

	w.until("each is repeated", func() bool { return len(w.sent) == 2048 })
	want(w, "a challenge", fmt.Sprint(*w.challengeOf(20)), "[false]")
	want(w, "drops when full", w.env.Drops.Count(machine.TableFull), 1)
}

func TestSingleProbeBeyond256OpenOnesEndsAnother(t *testing.T) {
	w := newWorld(t, 10).start()
	w.seeOff(98) // a probe that is over takes no room
	ended := 0
	for range 257 {
		want(w, "ended with room to spare", ended, 0)
		w.node.Challenge(spot(99).addr(), func(bool) { ended++ })
	}
	want(w, "ended", ended, 1)
}

func TestSingleProbeWaitsInFullAndProvesNothingByFailing(t *testing.T) {
	w := usualWorld(t).settle()
	w.silent[40] = true
	answers := w.challengeOf(40)
	w.run(w.cfg.Timeouts.Pred - oneExchange)
	want(w, "given up early", len(*answers), 0)
	w.run(2 * oneExchange)
	want(w, "given up", len(*answers), 1)
	want(w, "lost", w.saw(chord.PeerLost), false)
}

func TestRequestForAListIsPaddedUnlessItsReceiverHasVerifiedUs(t *testing.T) {
	for name, c := range map[string]struct {
		send   func(*world)
		padded bool
	}{
		"no list":       {func(w *world) { w.challengeOf(30) }, false},
		"the successor": {func(w *world) { w.node.Stabilize() }, false},
		"the successor, after the list changed": {func(w *world) {
			w.seeOff(40)
			w.node.Stabilize()
		}, false},
		"another node":    {func(w *world) { w.neighboursOf(30) }, true},
		"a new successor": {func(w *world) { w.seeOff(20) }, true},
		"a successor that names another": {func(w *world) {
			w.predecessors[20] = 250
			w.stabilizeOnce()
			w.node.Stabilize()
		}, true},
		"a second try": {func(w *world) {
			w.silent[20] = true
			w.node.Stabilize()
			w.until("it is repeated", func() bool { return len(w.probesOf(20)) == 2 })
		}, true},
	} {
		w := usualWorld(t)
		w.cfg.Routing.Successors = 16
		c.send(w.settle())
		probes := w.sentWhere(chord.IsProbe)
		want(w, name+": padded", probes[len(probes)-1].Tail.Count > 0, c.padded)
	}
}

func TestOnlyAPredAnswersAProbe(t *testing.T) {
	w := usualWorld(t).settle()
	w.challengeOf(99)
	w.wantDrop(response(wire.Succ, 99, w.sent[0]), machine.Unsolicited)
}

func TestLateAnswerIsTimedFromTheTryThatItAnswers(t *testing.T) {
	w := usualWorld(t).settle()
	w.latency[99] = 400 * time.Millisecond
	w.neighboursOf(99)
	w.run(time.Second)
	want(w, "tries", len(w.probesOf(99)), 2)
	mean, _ := w.node.RoundTrip(spot(99).id())
	want(w, "round trip", mean.Round(10*time.Millisecond), w.latency[99])
}

func TestPeerThatMissesATryIsSuspectUnlessItAnswersSomethingElse(t *testing.T) {
	w := usualWorld(t).settle()
	w.lose = func(m *wire.Message) bool { return m.Flags.Has(wire.WantList) && spotOf(m.Destination) != 20 }
	w.neighboursOf(30)
	w.neighboursOf(40)
	w.challengeOf(40)
	w.run(w.cfg.Timeouts.Probe + oneExchange)
	want(w, "owner of 25", w.namedOwnerOf(25), nobody)
	want(w, "owner of 35", w.namedOwnerOf(35), 40)
}

func TestLeavingFlagOnARoutedReplyIsConfirmedByOneProbe(t *testing.T) {
	w := usualWorld(t).settle()
	w.departing[150] = true
	for range 2 {
		w.lookup(100)
		w.run(2 * oneExchange)
		want(w, "left", w.saw(chord.PeerLeft), true)
		want(w, "probes", len(w.probesOf(150)), 1)
	}
}

func TestSuccessorsSecondMissHasTheWholeListChecked(t *testing.T) {
	w := usualWorld(t).settle()
	w.silent[20] = true
	w.node.Stabilize()
	w.until("one try is missed", func() bool { return len(w.probesOf(20)) == 2 })
	want(w, "probes of 40", len(w.probesOf(40)), 0)
	w.until("two are", func() bool { return len(w.probesOf(20)) == 3 })
	want(w, "probes of 40", len(w.probesOf(40)), 1)
}

func TestVerifyProbesAnotherNodeOnceAtATime(t *testing.T) {
	w := usualWorld(t).settle()
	for _, s := range []spot{99, 99, 10} {
		w.node.Verify(s.addr())
	}
	wantSpots(w, "messages", destinations(w.sent), 99)
}

func TestNodeNeverProbesItself(t *testing.T) {
	w := joiningWorld(t)
	w.silent[w.self] = true
	began := w.node.Capabilities.Discover(w.self.addr(), func(bool) { t.Error("the node has judged itself") })
	challenged := w.challengeOf(w.self)
	w.run(time.Minute)
	want(w, "a discovery began", began, false)
	want(w, "a challenge", fmt.Sprint(*challenged), "[false]")
	want(w, "probes", len(w.probesOf(w.self)), 0)
}
