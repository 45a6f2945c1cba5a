package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestPredecessorThatJoinsAgainIsNotInstalledAgain(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.JoinOf(250).WantAnswer(10)
	w.RunFor(ringtest.OneExchange)
	ringtest.Want(w, "the predecessor changed", w.Saw(chord.PredecessorChanged), false)
}

func TestCorrection12OnlyMembersAnswerAJoin(t *testing.T) {
	w := ringtest.UsualWorld(t).Start(200)
	w.WantDrop(&w.JoinOf(5).With(wire.NeedsAck).Message, machine.NotMember)
	ringtest.Want(w, "error of a lookup", (*w.Lookup(5))[0].Err, chord.ErrNotMember)
}

func TestJoinGoesOnAsFindSuccWithIsJoin(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	m := w.JoinOf(15).WantForward(20)
	ringtest.Want(w, "type", m.Type, wire.FindSucc)
	ringtest.Want(w, "isJoin", m.Flags.Has(wire.IsJoin), true)
	ringtest.Want(w, "id", m.ID, ringtest.Spot(15).ID().Next())
}

func TestJoinerIsNotInstalledIfItsOfferIsStale(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Latency[5] = 40 * time.Millisecond
	w.JoinOf(5).WantAnswer(10)
	w.JoinOf(2).WantAnswer(10)
	w.RunFor(100 * time.Millisecond)
	// Both were offered the keys after 250, which only one of them may have.
	w.WantPredecessor(2)
}
