package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestPredecessorThatJoinsAgainIsNotInstalledAgain(t *testing.T) {
	w := usualWorld(t).settle()
	w.joinOf(250).wantAnswer(10)
	w.run(oneExchange)
	want(w, "the predecessor changed", w.saw(chord.PredecessorChanged), false)
}

func TestCorrection12OnlyMembersAnswerAJoin(t *testing.T) {
	w := usualWorld(t).start(200)
	w.wantDrop(&w.joinOf(5).with(wire.NeedsAck).Message, machine.NotMember)
	want(w, "error of a lookup", (*w.lookup(5))[0].Err, chord.ErrNotMember)
}

func TestJoinGoesOnAsFindSuccWithIsJoin(t *testing.T) {
	w := usualWorld(t).settle()
	m := w.joinOf(15).wantForward(20)
	want(w, "type", m.Type, wire.FindSucc)
	want(w, "isJoin", m.Flags.Has(wire.IsJoin), true)
	want(w, "id", m.ID, spot(15).id().Next())
}

func TestJoinerIsNotInstalledIfItsOfferIsStale(t *testing.T) {
	w := usualWorld(t).settle()
	w.latency[5] = 40 * time.Millisecond
	w.joinOf(5).wantAnswer(10)
	w.joinOf(2).wantAnswer(10)
	w.run(100 * time.Millisecond)
	// Both were offered the keys after 250, which only one of them may have.
	w.wantPredecessor(2)
}
