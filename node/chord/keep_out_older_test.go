package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// olderPeers is an outbox for a world in which some peers answer probes as an older release does.
type olderPeers struct {
	*world
	older map[spot]bool
}

func (w *world) withOlder(spots ...spot) {
	peers := olderPeers{world: w, older: map[spot]bool{}}
	for _, s := range spots {
		peers.older[s] = true
	}
	w.env.Outbox = peers
}

func (w olderPeers) Send(m *wire.Message) {
	to := spotOf(m.Destination)
	if !chord.IsProbe(m) || !w.older[to] {
		w.world.Send(m)
		return
	}
	kept := new(wire.Message)
	kept.CopyFrom(m)
	w.sent = append(w.sent, kept)
	for _, answer := range w.answers(kept) {
		answer.Flags |= asOlderRelease(kept.Flags)
		w.env.After(&machine.Timer{Do: func() { w.node.Handle(answer) }}, w.roundTrip(to))
	}
}

// from returns a request that s sends straight to the node. As a find pred it is a probe.
func (w *world) from(s spot, kind wire.Type, flags wire.Flags) *wire.Message {
	return &wire.Message{
		Type: kind, Flags: flags, MessageID: 1, ID: w.self.id().Prev(), Found: w.self.addr(),
		Initiator: s.addr(), Sender: s.addr(), Destination: w.self.addr(),
	}
}

func TestANodeDoesNotJoinARingOfAnOlderRelease(t *testing.T) {
	w := newWorld(t, 10, 20, 250)
	w.withOlder(20, 250)
	w.start(250).run(time.Minute)
	want(w, "state", w.node.State(), chord.Joining)
	for _, s := range []spot{20, 250} { // the owner, which has answered, and the seed, which has only passed the join on
		w.wantDrop(w.from(s, wire.Ack, 0), machine.OlderRelease)
	}
}

func TestAnOlderNodeIsNoticedAndKeptOutWhateverItBeginsWith(t *testing.T) {
	for name, tt := range map[string]struct {
		from spot
		kind wire.Type
	}{
		"a join into our range":      {5, wire.Join},
		"a join into another's":      {99, wire.Join},
		"a notify":                   {5, wire.Notify},
		"a probe from just after us": {15, wire.FindPred},
		"a probe from far away":      {99, wire.FindPred},
	} {
		t.Run(name, func(t *testing.T) {
			w := usualWorld(t).settle()
			w.withOlder(tt.from)
			w.node.Handle(w.from(tt.from, tt.kind, 0))
			w.run(oneExchange)
			want(w, "reported", w.saw(chord.MetOlderRelease), true)
			w.wantPredecessor(250)
			w.wantSuccessors(20, 30, 40)
			w.wantDrop(w.from(tt.from, wire.FindPred, 0), machine.OlderRelease)
		})
	}
}

func TestAJoiningNodeNoticesAnOlderOneThatHasItInItsTables(t *testing.T) {
	w := newWorld(t, 10, 20, 250)
	w.silent[250] = true
	w.withOlder(20)
	w.start(250)
	w.node.Handle(w.from(20, wire.FindPred, 0))
	w.run(oneExchange)
	w.wantDrop(w.from(20, wire.FindPred, 0), machine.OlderRelease)
}

func TestANeighbourThatComesBackOlderIsDropped(t *testing.T) {
	w := usualWorld(t).settle()
	w.withOlder(20)
	w.untilLost(20)
	want(w, "successor", spotOf(w.node.Successor()), 30)
}

func TestAMemberSeeksNoOtherRingThroughAnOlderSeed(t *testing.T) {
	w := usualWorld(t).settle()
	w.node.SetSeeds([]wire.Addr{spot(99).addr()})
	w.withOlder(99)
	w.answerDiscovery(99, asOlderRelease)
	w.afresh().run(5 * time.Minute)
	toSeed := w.sentWhere(func(m *wire.Message) bool { return m.Destination == spot(99).addr() })
	want(w, "probes the seed", len(w.probesOf(99)) > 0, true)
	want(w, "messages to the seed", len(toSeed), len(w.probesOf(99)))
}

func TestAnOlderNodeIsHeardAgainOnceItIsReplaced(t *testing.T) {
	answered := func(w *world, flags wire.Flags) bool {
		w.afresh().node.Handle(w.from(99, wire.FindPred, flags))
		return len(w.sentOfType(wire.Pred)) > 0
	}
	t.Run("by this release", func(t *testing.T) {
		w := usualWorld(t).settle()
		w.answerDiscovery(99, asOlderRelease)
		want(w, "answered", answered(w, wire.Extended|wire.Current), true)
	})
	t.Run("by another implementation", func(t *testing.T) {
		w := usualWorld(t).settle()
		w.answerDiscovery(99, asOlderRelease)
		w.run(time.Minute)
		want(w, "answered at first", answered(w, 0), false)
		w.run(oneExchange)
		want(w, "answered once it has been probed", answered(w, 0), true)
	})
}

func TestOnlyAnAnswerToOurProbeMarksANodeAsOlder(t *testing.T) {
	w := usualWorld(t).settle()
	for _, kind := range []wire.Type{wire.FindPred, wire.Pred} {
		w.node.Handle(w.from(20, kind, wire.Extended))
	}
	w.run(time.Minute)
	want(w, "reported", w.saw(chord.MetOlderRelease), false)
	w.wantSuccessors(20, 30, 40)
}
