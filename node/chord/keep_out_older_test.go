package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// olderPeers is an outbox for a world in which some peers answer probes as an older release does.
type olderPeers struct {
	*ringtest.World
	older map[ringtest.Spot]bool
}

func withOlder(w *ringtest.World, spots ...ringtest.Spot) {
	peers := olderPeers{World: w, older: map[ringtest.Spot]bool{}}
	for _, s := range spots {
		peers.older[s] = true
	}
	w.Env.Outbox = peers
}

func (w olderPeers) Send(m *wire.Message) {
	to := ringtest.SpotOf(m.Destination)
	if !chord.IsProbe(m) || !w.older[to] {
		w.World.Send(m)
		return
	}
	kept := new(wire.Message)
	kept.CopyFrom(m)
	w.Sent = append(w.Sent, kept)
	for _, answer := range w.Answers(kept) {
		answer.Flags |= asOlderRelease(kept.Flags)
		w.Env.After(&machine.Timer{Do: func() { w.Node.Handle(answer) }}, w.RoundTrip(to))
	}
}

// sentBy returns a request that s sends straight to the node. As a find pred it is a probe.
func sentBy(w *ringtest.World, s ringtest.Spot, kind wire.Type, flags wire.Flags) *wire.Message {
	return &wire.Message{
		Type: kind, Flags: flags, MessageID: 1, ID: w.Self.ID().Prev(), Found: w.Self.Addr(),
		Initiator: s.Addr(), Sender: s.Addr(), Destination: w.Self.Addr(),
	}
}

func TestANodeDoesNotJoinARingOfAnOlderRelease(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20, 250)
	withOlder(w, 20, 250)
	w.Start(250).RunFor(time.Minute)
	ringtest.Want(w, "state", w.Node.State(), chord.Joining)
	for _, s := range []ringtest.Spot{20, 250} { // the owner, which has answered, and the seed, which has only passed the join on
		w.WantDrop(sentBy(w, s, wire.Ack, 0), machine.OlderRelease)
	}
}

func TestAnOlderNodeIsNoticedAndKeptOutWhateverItBeginsWith(t *testing.T) {
	for name, tt := range map[string]struct {
		from ringtest.Spot
		kind wire.Type
	}{
		"a join into our range":      {5, wire.Join},
		"a join into another's":      {99, wire.Join},
		"a notify":                   {5, wire.Notify},
		"a probe from just after us": {15, wire.FindPred},
		"a probe from far away":      {99, wire.FindPred},
	} {
		t.Run(name, func(t *testing.T) {
			w := ringtest.UsualWorld(t).Settle()
			withOlder(w, tt.from)
			w.Node.Handle(sentBy(w, tt.from, tt.kind, 0))
			w.RunFor(ringtest.OneExchange)
			ringtest.Want(w, "reported", w.Saw(chord.MetOlderRelease), true)
			w.WantPredecessor(250)
			w.WantSuccessors(20, 30, 40)
			w.WantDrop(sentBy(w, tt.from, wire.FindPred, 0), machine.OlderRelease)
		})
	}
}

func TestAJoiningNodeNoticesAnOlderOneThatHasItInItsTables(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20, 250)
	w.Silent[250] = true
	withOlder(w, 20)
	w.Start(250)
	w.Node.Handle(sentBy(w, 20, wire.FindPred, 0))
	w.RunFor(ringtest.OneExchange)
	w.WantDrop(sentBy(w, 20, wire.FindPred, 0), machine.OlderRelease)
}

func TestANeighbourThatComesBackOlderIsDropped(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	withOlder(w, 20)
	w.UntilLost(20)
	ringtest.Want(w, "successor", ringtest.SpotOf(w.Node.Successor()), 30)
}

func TestAMemberSeeksNoOtherRingThroughAnOlderSeed(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Node.SetSeeds([]wire.Addr{ringtest.Spot(99).Addr()})
	withOlder(w, 99)
	answerDiscovery(w, 99, asOlderRelease)
	w.Afresh().RunFor(5 * time.Minute)
	toSeed := w.SentWhere(func(m *wire.Message) bool { return m.Destination == ringtest.Spot(99).Addr() })
	ringtest.Want(w, "probes the seed", len(w.ProbesOf(99)) > 0, true)
	ringtest.Want(w, "messages to the seed", len(toSeed), len(w.ProbesOf(99)))
}

func TestAnOlderNodeIsHeardAgainOnceItIsReplaced(t *testing.T) {
	answered := func(w *ringtest.World, flags wire.Flags) bool {
		w.Afresh().Node.Handle(sentBy(w, 99, wire.FindPred, flags))
		return len(w.SentOfType(wire.Pred)) > 0
	}
	t.Run("by this release", func(t *testing.T) {
		w := ringtest.UsualWorld(t).Settle()
		answerDiscovery(w, 99, asOlderRelease)
		ringtest.Want(w, "answered", answered(w, wire.Extended|wire.Current), true)
	})
	t.Run("by another implementation", func(t *testing.T) {
		w := ringtest.UsualWorld(t).Settle()
		answerDiscovery(w, 99, asOlderRelease)
		w.RunFor(time.Minute)
		ringtest.Want(w, "answered at first", answered(w, 0), false)
		w.RunFor(ringtest.OneExchange)
		ringtest.Want(w, "answered once it has been probed", answered(w, 0), true)
	})
}

func TestOnlyAnAnswerToOurProbeMarksANodeAsOlder(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	for _, kind := range []wire.Type{wire.FindPred, wire.Pred} {
		w.Node.Handle(sentBy(w, 20, kind, wire.Extended))
	}
	w.RunFor(time.Minute)
	ringtest.Want(w, "reported", w.Saw(chord.MetOlderRelease), false)
	w.WantSuccessors(20, 30, 40)
}
