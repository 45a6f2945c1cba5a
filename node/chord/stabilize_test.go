package chord_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection4UnchangedSuccessorIsASuccess(t *testing.T) {
	w := ringtest.UsualWorld(t).Join(200)
	w.RunFor(10 * time.Minute)
	// An occasional look through a seed is fine; one for each stabilize is not.
	toSeed := w.SentWhere(func(m *wire.Message) bool {
		return ringtest.SpotOf(m.Destination) == 200 && m.ID == w.Self.ID().Next()
	})
	if rounds := len(w.ProbesOf(20)); len(toSeed) > rounds/2 {
		t.Errorf("asked the seed %d times in %d rounds of stabilize", len(toSeed), rounds)
	}
	ringtest.Want(w, "reset", w.Saw(chord.Reset), false)
	w.WantSuccessors(20, 30, 40)
}

func TestCorrection16ListFollowsTheSuccessorsOwn(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.WantSuccessors(20, 30, 40)
	w.Add(25)
	w.RunFor(2 * w.Cfg.Timeouts.UpdateMax)
	w.WantSuccessors(20, 25, 30)
}

func TestCorrection16ListOutlastsARunOfDeadSuccessors(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Kill(20, 30)
	w.UntilLost(20)
	w.UntilLost(30)
	ringtest.Want(w, "successor", ringtest.SpotOf(w.Node.Successor()), 40) // which is no finger
	w.RunFor(5 * time.Second)
	w.WantSuccessors(40, 50, 80)
}

func TestNearerSuccessorIsAdoptedOnlyOnceItAnswers(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Add(15)
	w.Silent[15] = true
	w.Until("15 is asked", func() bool { return len(w.ProbesOf(15)) > 0 })
	w.WantSuccessors(20, 30, 40)
	w.RunFor(20 * time.Second)
	ringtest.Want(w, "the list changed", w.Saw(chord.SuccessorsChanged), false)

	w.Silent[15] = false
	w.RunFor(20 * time.Second)
	w.WantSuccessors(15, 20, 30)
	ringtest.Want(w, "15 is notified", slices.Contains(ringtest.Destinations(w.SentOfType(wire.Notify)), 15), true)
}

func TestListForAStrangerIsCutToThreeTimesItsRequest(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 130, 140, 150, 160, 170, 180)
	w.Cfg.Routing.Successors = 16
	w.Settle()
	ringtest.Want(w, "list without wantList", len(w.Probe(ringtest.Client).WantAnswer(180).Successors), 0)

	bare := w.Probe(ringtest.Client).With(wire.WantList)
	if reply := bare.WantAnswer(180); len(reply.Successors) == 0 || reply.Size() > 3*bare.Size() {
		t.Errorf("%d bytes drew %d, with %d successors", bare.Size(), reply.Size(), len(reply.Successors))
	}
	padded := w.Probe(ringtest.Client).With(wire.WantList)
	padded.Pad(250)
	ringtest.Want(w, "list for a padded request", len(padded.WantAnswer(180).Successors), 16)
	ringtest.Want(w, "list for a known peer", len(w.Probe(180).With(wire.WantList).WantAnswer(180).Successors), 16)
}

func TestStabilizeHasOneRequestOpenAtATime(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Node.Stabilize()
	w.Node.Stabilize()
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent), 20)
}

func TestLeaverStabilizesNoMore(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Add(25)
	w.Node.Stabilize()
	w.StartLeaving()
	w.RunFor(ringtest.OneExchange)
	w.WantSuccessors(20, 30, 40)
	w.Afresh().Node.Stabilize()
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent))
}

func TestSlowCandidateDoesNotDisplaceANearerSuccessor(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Add(15)
	w.Add(17)
	w.Latency[17] = 40 * time.Millisecond
	w.Probe(17).Send()
	w.Probe(15).Send()
	w.RunFor(45 * time.Millisecond)
	w.WantSuccessors(15, 17, 20)
}

func TestSuccessorWithNoListKeepsOursForAWhileAndIsThenLost(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Listless[20] = true
	for range w.Cfg.Counters.Probe {
		w.StabilizeOnce()
		w.WantSuccessors(20, 30, 40)
	}
	w.StabilizeOnce()
	w.WantSuccessors(30, 40)
}

func TestStabilizeKeepsItsFullPaceUntilTheSuccessorNamesUs(t *testing.T) {
	for named, hurried := range map[ringtest.Spot]bool{10: false, 250: true} {
		w := ringtest.UsualWorld(t).Settle()
		w.Predecessors[20] = named
		w.RunFor(20 * w.Cfg.Timeouts.Update)
		ringtest.Want(w, fmt.Sprint("notified often when it names ", named), len(w.SentOfType(wire.Notify)) > 10, hurried)
	}
}

func TestOnlyTheNodeWhereTheWalkEndsIsNotified(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Add(15)
	w.StabilizeOnce()
	w.RunFor(ringtest.OneExchange)
	wantSentTo(w, wire.Notify, 15)
}
