package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection1PredecessorAnswersOnlyForItsOwnID(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(client, 250).wantAnswer(250)
	w.findSucc(client, 5).wantAnswer(10)
	w.findSucc(client, 15).wantAnswer(20)
	w.findSucc(client, 100).wantForward(80)
}

// withLatencies settles the usual world with the given round trips to fingers
// 30, 50 and 80, in milliseconds, all of them measured.
func withLatencies(t *testing.T, to30, to50, to80 time.Duration) *world {
	w := usualWorld(t)
	w.latency = map[spot]time.Duration{
		30: to30 * time.Millisecond, 50: to50 * time.Millisecond, 80: to80 * time.Millisecond,
	}
	w.settle()
	for _, s := range []spot{30, 50, 80} {
		w.node.Neighbours(s.addr(), func(chord.Answer) {})
	}
	w.run(time.Second)
	return w
}

func TestPreviousFingerIsChosenOnlyIfFaster(t *testing.T) {
	withLatencies(t, 5, 10, 20).findSucc(client, 100).wantForward(50)
	withLatencies(t, 5, 20, 10).findSucc(client, 100).wantForward(80)
}

func TestCorrection7LatencyRuleComparesWithThePreviousAllowedFinger(t *testing.T) {
	withLatencies(t, 10, 5, 20).findSucc(50, 100).via(200, 1).wantForward(30)
}

func TestCorrection7LatencyRuleComparesWithThePreviousDistinctFinger(t *testing.T) {
	w := newWorld(t, 10, 20, 150, 200, 250) // 150 fills the last four rows
	w.latency[150] = 30 * time.Millisecond
	w.settle()
	w.node.Neighbours(spot(150).addr(), func(chord.Answer) {})
	w.run(time.Second)
	w.findSucc(client, 170).wantForward(20)
}

func TestCorrection8ALittleBigFingerIsFoundAcrossZero(t *testing.T) {
	w := newWorld(t, 200, 220, 240, 20, 40).settle()
	w.wantFingers(220, 240, 20, 200)
	w.findSucc(100, 250).wantForward(20)
	// No finger follows 30, so the search finds nothing and the usual one serves.
	w.findSucc(100, 30).wantForward(20)
}

func TestCorrection9DeadEndIsNoRoute(t *testing.T) {
	w := newWorld(t, 10, 20, 250).settle()
	w.findSucc(20, 100).via(250, 1).wantNoRoute()
}

func TestCorrection10RequestPastItsOwnerStepsBack(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(client, 170).via(80, 1).wantForward(250)
}

func TestFirstHopStepsBackOnlyForAnIDJustBehind(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(100, 170).wantForward(150)
	w.findSucc(100, 245).wantForward(250)
}

func TestCorrection15FindPredFindsTheLastNodeAtOrBeforeTheID(t *testing.T) {
	w := usualWorld(t).settle()
	w.findPred(10).wantAnswer(10)
	w.findPred(19).wantAnswer(10)
	w.findPred(20).wantForward(20)
	w.findPred(250).wantAnswer(250)
	w.findPred(100).wantForward(80)
}

func TestCorrection15ProbeIsAlwaysAnswered(t *testing.T) {
	usualWorld(t).settle().probe(client).wantAnswer(250)
	newWorld(t, 10).start().probe(client).wantAnswer(10)
	usualWorld(t).start(200).probe(client).wantAnswer(10) // still joining
}

func TestRequestNeverReturnsToItsInitiatorOrSender(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(80, 100).via(200, 1).wantForward(50)
	w.findSucc(client, 100).via(80, 0).wantForward(50)
	w.findSucc(50, 100).via(80, 0).wantForward(30)
}

func TestFirstFallbackIsTheNearestAllowedNodeAhead(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(20, 25).via(250, 1).wantForward(30)
}

func TestSecondFallbackIsThePredecessor(t *testing.T) {
	w := newWorld(t, 10, 20, 150, 250)
	w.cfg.Routing.Successors = 1
	w.settle().wantFingers(20, 150)
	w.findSucc(20, 100).via(150, 1).wantForward(250)
}

func TestOnlyTheOwnerAnswersIsJoinAndToOwner(t *testing.T) {
	w := usualWorld(t).settle()
	for _, flag := range []wire.Flags{wire.IsJoin, wire.ToOwner} {
		w.findSucc(client, 15).with(flag).wantForward(20)
		w.findSucc(client, 250).with(flag).wantForward(250)
		reply := w.findSucc(client, 5).with(flag).via(200, 3).wantAnswer(10)
		want(w, "predecessor in the reply", spotOf(reply.Predecessor), 250)
		want(w, "hops", reply.Hops, 3)
	}
}
