package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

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

func TestRequestNeverReturnsToItsInitiatorOrSender(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(80, 100).via(200, 1).wantForward(50)
	w.findSucc(client, 100).via(80, 0).wantForward(50)
	w.findSucc(50, 100).via(80, 0).wantForward(30)
}

func TestSecondFallbackIsThePredecessor(t *testing.T) {
	w := newWorld(t, 10, 20, 150, 250)
	w.cfg.Routing.Successors = 1
	w.settle().wantFingers(20, 150)
	w.findSucc(20, 100).via(150, 1).wantForward(250)
}
