package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection14OpenRequestBlocksNothing(t *testing.T) {
	w := usualWorld(t).settle()
	w.lose = func(m *wire.Message) bool { return m.ID == spot(100).id() }
	stuck, other := w.lookup(100), w.lookup(60)
	w.findSucc(client, 15).wantAnswer(20)
	w.until("the second lookup ends", func() bool { return len(*other) > 0 })
	want(w, "owner of 60", spotOf((*other)[0].Found), 80)
	want(w, "answers to the first lookup", len(*stuck), 0)

	w.run(w.cfg.Timeouts.Lookup)
	want(w, "answers to the first lookup", len(*stuck), 1)
	want(w, "its error", (*stuck)[0].Err, chord.ErrNoAnswer)
}

// openLookup starts a lookup that the peers leave for the test to answer.
func (w *world) openLookup(id spot) (*wire.Message, *[]chord.Answer) {
	w.lose = routed
	answers := w.lookup(id)
	return w.sentWhere(func(m *wire.Message) bool { return m.ID == id.id() })[0], answers
}

func TestUnsolicitedRepliesAreDropped(t *testing.T) {
	w := usualWorld(t).settle()
	asked, answers := w.openLookup(100)
	neverAsked := &wire.Message{MessageID: asked.MessageID + 1, Sender: w.self.addr()}
	for _, kind := range []wire.Type{wire.Ack, wire.Succ, wire.Pred, wire.Misaddressed} {
		w.wantDrop(response(kind, 150, neverAsked), machine.Unsolicited)
	}
	w.wantDrop(response(wire.Pred, 150, asked), machine.Unsolicited)
	want(w, "answers", len(*answers), 0)

	w.node.Handle(response(wire.Succ, 150, asked))
	w.wantDrop(response(wire.Succ, 150, asked), machine.Unsolicited)
	want(w, "answers", len(*answers), 1)
}

func TestProbeIsAnsweredOnlyByItsPeer(t *testing.T) {
	w := usualWorld(t).settle()
	w.notify(5).send()
	want(w, "probes of 5", len(w.probesOf(5)), 1)
	w.wantDrop(response(wire.Pred, 150, w.probesOf(5)[0]), machine.Unsolicited)
	w.wantPredecessor(250)
}

func TestLookupIsRetriedAfterADoubtfulAnswer(t *testing.T) {
	for name, spoil := range map[string]func(*wire.Message){
		"noRoute":                func(m *wire.Message) { m.Flags |= wire.NoRoute },
		"hearsay":                func(m *wire.Message) { m.Found = spot(200).addr() },
		"range that includes us": func(m *wire.Message) { m.Predecessor = spot(250).addr() },
	} {
		t.Run(name, func(t *testing.T) {
			w := usualWorld(t).settle()
			asked, answers := w.openLookup(100)
			reply := response(wire.Succ, 80, asked)
			spoil(reply)
			w.node.Handle(reply)
			w.lose = func(*wire.Message) bool { return false }
			w.until("the lookup ends", func() bool { return len(*answers) > 0 })
			want(w, "owner", spotOf((*answers)[0].Found), 150)
		})
	}
}

func TestAReplyToARoutedRequestDoesNotVerifyItsSender(t *testing.T) {
	w := usualWorld(t).settle()
	asked, answers := w.openLookup(100)
	w.node.Handle(response(wire.Succ, 110, asked))
	want(w, "answers", len(*answers), 1)
	want(w, "verified", w.node.Verified(spot(110).addr()), false)
}
