package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection7JoinGoesRoundAllSeeds(t *testing.T) {
	w := usualWorld(t)
	w.kill(50, 80, 150)
	w.start(50, 80, 150)
	w.until("two rounds are sent", func() bool { return len(w.sentOfType(wire.Join)) >= 6 })
	wantSpots(w, "seeds tried", destinations(w.sentOfType(wire.Join)), 50, 80, 150, 50, 80, 150)
}

func TestCorrection12OnlyMembersAnswerAJoin(t *testing.T) {
	w := usualWorld(t).start(200)
	w.wantDrop(&w.joinOf(5).with(wire.NeedsAck).Message, machine.NotMember)
	want(w, "error of a lookup", (*w.lookup(5))[0].Err, chord.ErrNotMember)
}

func TestCorrection12NodeWithNoSeedOrAmongItsSeedsFoundsARing(t *testing.T) {
	newWorld(t, 10).start().joinOf(5).wantAnswer(10)

	w := newWorld(t, 10)
	w.kill(50, 80)
	w.join(50, 10, 80)
	wantSpots(w, "seeds tried first", destinations(w.sentOfType(wire.Join))[:2], 50, 80)
	w.joinOf(5).wantAnswer(10)
}

func TestFounderJoinsARingThatExistsAlready(t *testing.T) {
	usualWorld(t).join(10, 200).wantSuccessors(20, 30, 40)
}

func TestCorrection13RestartedNodeIsNotItsOwnPredecessor(t *testing.T) {
	w := usualWorld(t)
	w.restarted = true
	w.join(200).wantPredecessor(nobody)
	w.run(5 * time.Second)
	w.wantPredecessor(250)
}

func TestJoinGoesOnAsFindSuccWithIsJoin(t *testing.T) {
	w := usualWorld(t).settle()
	m := w.joinOf(15).wantForward(20)
	want(w, "type", m.Type, wire.FindSucc)
	want(w, "isJoin", m.Flags.Has(wire.IsJoin), true)
	want(w, "id", m.ID, spot(15).id().Next())
}

func TestJoinerOwnsNothingUntilItsSuccessorHasInstalledIt(t *testing.T) {
	w := usualWorld(t)
	w.predecessors[20] = 250
	w.start(200)
	w.until("20 is notified", func() bool { return len(w.sentOfType(wire.Notify)) > 0 })
	want(w, "state", w.node.State(), chord.Joining)
	want(w, "owns 5", w.node.Owns(spot(5).id()), false)

	delete(w.predecessors, 20)
	w.run(time.Second)
	want(w, "owns 5", w.node.Owns(spot(5).id()), true)
	w.wantPredecessor(250)
	w.wantSuccessors(20, 30, 40)
}

func TestJoinerThatIsOvertakenJoinsBesideTheWinner(t *testing.T) {
	w := usualWorld(t).start(200) // the answer, 20, is on its way
	w.add(15)
	w.until("the node is a member", func() bool { return w.node.State() == chord.Member })
	wantSpots(w, "joins", destinations(w.sentOfType(wire.Join)), 200, 15)
	w.wantSuccessors(15, 20, 30)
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
