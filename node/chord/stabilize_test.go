package chord_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection4UnchangedSuccessorIsASuccess(t *testing.T) {
	w := usualWorld(t).join(200)
	w.run(10 * time.Minute)
	// An occasional look through a seed is fine; one for each stabilize is not.
	toSeed := w.sentWhere(func(m *wire.Message) bool {
		return spotOf(m.Destination) == 200 && m.ID == w.self.id().Next()
	})
	if rounds := len(w.probesOf(20)); len(toSeed) > rounds/2 {
		t.Errorf("asked the seed %d times in %d rounds of stabilize", len(toSeed), rounds)
	}
	want(w, "reset", w.saw(chord.Reset), false)
	w.wantSuccessors(20, 30, 40)
}

func TestCorrection16ListFollowsTheSuccessorsOwn(t *testing.T) {
	w := usualWorld(t).settle()
	w.wantSuccessors(20, 30, 40)
	w.add(25)
	w.run(2 * w.cfg.Timeouts.UpdateMax)
	w.wantSuccessors(20, 25, 30)
}

func TestCorrection16ListOutlastsARunOfDeadSuccessors(t *testing.T) {
	w := usualWorld(t).settle()
	w.kill(20, 30)
	w.untilLost(20)
	w.untilLost(30)
	want(w, "successor", spotOf(w.node.Successor()), 40) // which is no finger
	w.run(5 * time.Second)
	w.wantSuccessors(40, 50, 80)
}

func TestNearerSuccessorIsAdoptedOnlyOnceItAnswers(t *testing.T) {
	w := usualWorld(t).settle()
	w.add(15)
	w.silent[15] = true
	w.until("15 is asked", func() bool { return len(w.probesOf(15)) > 0 })
	w.wantSuccessors(20, 30, 40)
	w.run(20 * time.Second)
	want(w, "the list changed", w.saw(chord.SuccessorsChanged), false)

	w.silent[15] = false
	w.run(20 * time.Second)
	w.wantSuccessors(15, 20, 30)
	want(w, "15 is notified", slices.Contains(destinations(w.sentOfType(wire.Notify)), 15), true)
}

func TestListForAStrangerIsCutToThreeTimesItsRequest(t *testing.T) {
	w := newWorld(t, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180)
	w.cfg.Routing.Successors = 16
	w.settle()
	want(w, "list without wantList", len(w.probe(client).wantAnswer(180).Successors), 0)

	bare := w.probe(client).with(wire.WantList)
	if reply := bare.wantAnswer(180); len(reply.Successors) == 0 || reply.Size() > 3*bare.Size() {
		t.Errorf("%d bytes drew %d, with %d successors", bare.Size(), reply.Size(), len(reply.Successors))
	}
	padded := w.probe(client).with(wire.WantList)
	padded.Pad(250)
	want(w, "list for a padded request", len(padded.wantAnswer(180).Successors), 16)
	want(w, "list for a known peer", len(w.probe(180).with(wire.WantList).wantAnswer(180).Successors), 16)
}

func TestStabilizeHasOneRequestOpenAtATime(t *testing.T) {
	w := usualWorld(t).settle()
	w.node.Stabilize()
	w.node.Stabilize()
	wantSpots(w, "messages", destinations(w.sent), 20)
}

func TestLeaverStabilizesNoMore(t *testing.T) {
	w := usualWorld(t).settle()
	w.add(25)
	w.node.Stabilize()
	w.startLeaving()
	w.run(oneExchange)
	w.wantSuccessors(20, 30, 40)
	w.afresh().node.Stabilize()
	wantSpots(w, "messages", destinations(w.sent))
}

func TestSlowCandidateDoesNotDisplaceANearerSuccessor(t *testing.T) {
	w := usualWorld(t).settle()
	w.add(15)
	w.add(17)
	w.latency[17] = 40 * time.Millisecond
	w.probe(17).send()
	w.probe(15).send()
	w.run(45 * time.Millisecond)
	w.wantSuccessors(15, 17, 20)
}

func TestSuccessorWithNoListKeepsOursForAWhileAndIsThenLost(t *testing.T) {
	w := usualWorld(t).settle()
	w.listless[20] = true
	for range w.cfg.Counters.Probe {
		w.stabilizeOnce()
		w.wantSuccessors(20, 30, 40)
	}
	w.stabilizeOnce()
	w.wantSuccessors(30, 40)
}

func TestStabilizeKeepsItsFullPaceUntilTheSuccessorNamesUs(t *testing.T) {
	for named, hurried := range map[spot]bool{10: false, 250: true} {
		w := usualWorld(t).settle()
		w.predecessors[20] = named
		w.run(20 * w.cfg.Timeouts.Update)
		want(w, fmt.Sprint("notified often when it names ", named), len(w.sentOfType(wire.Notify)) > 10, hurried)
	}
}

func TestOnlyTheNodeWhereTheWalkEndsIsNotified(t *testing.T) {
	w := usualWorld(t).settle()
	w.add(15)
	w.stabilizeOnce()
	w.run(oneExchange)
	w.wantSentTo(wire.Notify, 15)
}
