package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestProbeIsADirectFindPredForTheReceiversIDLessOne(t *testing.T) {
	w := ringtest.UsualWorld(t)
	ringtest.Want(w, "direct", chord.IsProbe(&w.Probe(20).Message), true)
	ringtest.Want(w, "forwarded", chord.IsProbe(&w.Probe(20).Via(30, 1).Message), false)
	ringtest.Want(w, "find succ", chord.IsProbe(&w.Request(wire.FindSucc, 20, w.Self.ID().Prev()).Message), false)
}

func TestCallersGetHalfOfTheProbesAndNobodyMoreThanAll(t *testing.T) {
	w := ringtest.NewWorld(t, 10).Start()
	w.Silent[99] = true
	for range 1024 {
		w.NeighboursOf(99)
	}
	ringtest.Want(w, "probes", len(w.Sent), 1024)
	ringtest.Want(w, "drops", w.Env.Drops.Count(machine.TableFull), 0)
	ringtest.Want(w, "one more caller", (*w.NeighboursOf(99))[0].Err, chord.ErrBusy)

	w.Until("each is repeated", func() bool { return len(w.Sent) == 2048 })
	ringtest.Want(w, "a challenge", fmt.Sprint(*w.ChallengeOf(20)), "[false]")
	ringtest.Want(w, "drops when full", w.Env.Drops.Count(machine.TableFull), 1)
}

func TestSingleProbeBeyond256OpenOnesEndsAnother(t *testing.T) {
	w := ringtest.NewWorld(t, 10).Start()
	w.SeeOff(98) // a probe that is over takes no room
	ended := 0
	for range 257 {
		ringtest.Want(w, "ended with room to spare", ended, 0)
		w.Node.Challenge(ringtest.Spot(99).Addr(), func(bool) { ended++ })
	}
	ringtest.Want(w, "ended", ended, 1)
}

func TestSingleProbeWaitsInFullAndProvesNothingByFailing(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Silent[40] = true
	answers := w.ChallengeOf(40)
	w.RunFor(w.Cfg.Timeouts.Pred - ringtest.OneExchange)
	ringtest.Want(w, "given up early", len(*answers), 0)
	w.RunFor(2 * ringtest.OneExchange)
	ringtest.Want(w, "given up", len(*answers), 1)
	ringtest.Want(w, "lost", w.Saw(chord.PeerLost), false)
}

func TestRequestForAListIsPaddedUnlessItsReceiverHasVerifiedUs(t *testing.T) {
	for name, c := range map[string]struct {
		send   func(*ringtest.World)
		padded bool
	}{
		"no list":       {func(w *ringtest.World) { w.ChallengeOf(30) }, false},
		"the successor": {func(w *ringtest.World) { w.Node.Stabilize() }, false},
		"the successor, after the list changed": {func(w *ringtest.World) {
			w.SeeOff(40)
			w.Node.Stabilize()
		}, false},
		"another node":    {func(w *ringtest.World) { w.NeighboursOf(30) }, true},
		"a new successor": {func(w *ringtest.World) { w.SeeOff(20) }, true},
		"a successor that names another": {func(w *ringtest.World) {
			w.Predecessors[20] = 250
			w.StabilizeOnce()
			w.Node.Stabilize()
		}, true},
		"a second try": {func(w *ringtest.World) {
			w.Silent[20] = true
			w.Node.Stabilize()
			w.Until("it is repeated", func() bool { return len(w.ProbesOf(20)) == 2 })
		}, true},
	} {
		w := ringtest.UsualWorld(t)
		w.Cfg.Routing.Successors = 16
		c.send(w.Settle())
		probes := w.SentWhere(chord.IsProbe)
		ringtest.Want(w, name+": padded", probes[len(probes)-1].Tail.Count > 0, c.padded)
	}
}

func TestOnlyAPredAnswersAProbe(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.ChallengeOf(99)
	w.WantDrop(ringtest.Response(wire.Succ, 99, w.Sent[0]), machine.Unsolicited)
}

func TestLateAnswerIsTimedFromTheTryThatItAnswers(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Latency[99] = 400 * time.Millisecond
	w.NeighboursOf(99)
	w.RunFor(time.Second)
	ringtest.Want(w, "tries", len(w.ProbesOf(99)), 2)
	mean, _ := w.Node.RoundTrip(ringtest.Spot(99).ID())
	ringtest.Want(w, "round trip", mean.Round(10*time.Millisecond), w.Latency[99])
}

func TestPeerThatMissesATryIsSuspectUnlessItAnswersSomethingElse(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Lose = func(m *wire.Message) bool { return m.Flags.Has(wire.WantList) && ringtest.SpotOf(m.Destination) != 20 }
	w.NeighboursOf(30)
	w.NeighboursOf(40)
	w.ChallengeOf(40)
	w.RunFor(w.Cfg.Timeouts.Probe + ringtest.OneExchange)
	ringtest.Want(w, "owner of 25", namedOwnerOf(w, 25), ringtest.Nobody)
	ringtest.Want(w, "owner of 35", namedOwnerOf(w, 35), 40)
}

func TestLeavingFlagOnARoutedReplyIsConfirmedByOneProbe(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Departing[150] = true
	for range 2 {
		w.Lookup(100)
		w.RunFor(2 * ringtest.OneExchange)
		ringtest.Want(w, "left", w.Saw(chord.PeerLeft), true)
		ringtest.Want(w, "probes", len(w.ProbesOf(150)), 1)
	}
}

func TestSuccessorsSecondMissHasTheWholeListChecked(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Silent[20] = true
	w.Node.Stabilize()
	w.Until("one try is missed", func() bool { return len(w.ProbesOf(20)) == 2 })
	ringtest.Want(w, "probes of 40", len(w.ProbesOf(40)), 0)
	w.Until("two are", func() bool { return len(w.ProbesOf(20)) == 3 })
	ringtest.Want(w, "probes of 40", len(w.ProbesOf(40)), 1)
}

func TestVerifyProbesAnotherNodeOnceAtATime(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	for _, s := range []ringtest.Spot{99, 99, 10} {
		w.Node.Verify(s.Addr())
	}
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent), 99)
}

func TestNodeNeverProbesItself(t *testing.T) {
	w := joiningWorld(t)
	w.Silent[w.Self] = true
	began := w.Node.Capabilities.Discover(w.Self.Addr(), func(bool) { t.Error("the node has judged itself") })
	challenged := w.ChallengeOf(w.Self)
	w.RunFor(time.Minute)
	ringtest.Want(w, "a discovery began", began, false)
	ringtest.Want(w, "a challenge", fmt.Sprint(*challenged), "[false]")
	ringtest.Want(w, "probes", len(w.ProbesOf(w.Self)), 0)
}
