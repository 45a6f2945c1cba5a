package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection14OpenRequestBlocksNothing(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Lose = func(m *wire.Message) bool { return m.ID == ringtest.Spot(100).ID() }
	stuck, other := w.Lookup(100), w.Lookup(60)
	w.FindSucc(ringtest.Client, 15).WantAnswer(20)
	w.Until("the second lookup ends", func() bool { return len(*other) > 0 })
	ringtest.Want(w, "owner of 60", ringtest.SpotOf((*other)[0].Found), 80)
	ringtest.Want(w, "answers to the first lookup", len(*stuck), 0)

	w.RunFor(w.Cfg.Timeouts.Lookup)
	ringtest.Want(w, "answers to the first lookup", len(*stuck), 1)
	ringtest.Want(w, "its error", (*stuck)[0].Err, chord.ErrNoAnswer)
}

// openLookup starts a lookup that the peers leave for the test to answer.
func openLookup(w *ringtest.World, id ringtest.Spot) (*wire.Message, *[]chord.Answer) {
	w.Lose = ringtest.Routed
	answers := w.Lookup(id)
	return w.SentWhere(func(m *wire.Message) bool { return m.ID == id.ID() })[0], answers
}

func TestUnsolicitedRepliesAreDropped(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	asked, answers := openLookup(w, 100)
	neverAsked := &wire.Message{MessageID: asked.MessageID + 1, Sender: w.Self.Addr()}
	for _, kind := range []wire.Type{wire.Ack, wire.Succ, wire.Pred, wire.Misaddressed} {
		w.WantDrop(ringtest.Response(kind, 150, neverAsked), machine.Unsolicited)
	}
	w.WantDrop(ringtest.Response(wire.Pred, 150, asked), machine.Unsolicited)
	ringtest.Want(w, "answers", len(*answers), 0)

	w.Node.Handle(ringtest.Response(wire.Succ, 150, asked))
	w.WantDrop(ringtest.Response(wire.Succ, 150, asked), machine.Unsolicited)
	ringtest.Want(w, "answers", len(*answers), 1)
}

func TestProbeIsAnsweredOnlyByItsPeer(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Notify(5).Send()
	ringtest.Want(w, "probes of 5", len(w.ProbesOf(5)), 1)
	w.WantDrop(ringtest.Response(wire.Pred, 150, w.ProbesOf(5)[0]), machine.Unsolicited)
	w.WantPredecessor(250)
}

func TestLookupIsRetriedAfterADoubtfulAnswer(t *testing.T) {
	for name, spoil := range map[string]func(*wire.Message){
		"noRoute":                func(m *wire.Message) { m.Flags |= wire.NoRoute },
		"hearsay":                func(m *wire.Message) { m.Found = ringtest.Spot(200).Addr() },
		"range that includes us": func(m *wire.Message) { m.Predecessor = ringtest.Spot(250).Addr() },
	} {
		t.Run(name, func(t *testing.T) {
			w := ringtest.UsualWorld(t).Settle()
			asked, answers := openLookup(w, 100)
			reply := ringtest.Response(wire.Succ, 80, asked)
			spoil(reply)
			w.Node.Handle(reply)
			w.Lose = func(*wire.Message) bool { return false }
			w.Until("the lookup ends", func() bool { return len(*answers) > 0 })
			ringtest.Want(w, "owner", ringtest.SpotOf((*answers)[0].Found), 150)
		})
	}
}

func TestAReplyToARoutedRequestDoesNotVerifyItsSender(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	asked, answers := openLookup(w, 100)
	w.Node.Handle(ringtest.Response(wire.Succ, 110, asked))
	ringtest.Want(w, "answers", len(*answers), 1)
	ringtest.Want(w, "verified", w.Node.Verified(ringtest.Spot(110).Addr()), false)
}
