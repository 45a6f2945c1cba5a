package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

// withLatencies settles the usual world with the given round trips to fingers
// 30, 50 and 80, in milliseconds, all of them measured.
func withLatencies(t *testing.T, to30, to50, to80 time.Duration) *ringtest.World {
	w := ringtest.UsualWorld(t)
	w.Latency = map[ringtest.Spot]time.Duration{
		30: to30 * time.Millisecond, 50: to50 * time.Millisecond, 80: to80 * time.Millisecond,
	}
	w.Settle()
	for _, s := range []ringtest.Spot{30, 50, 80} {
		w.Node.Neighbours(s.Addr(), func(chord.Answer) {})
	}
	w.RunFor(time.Second)
	return w
}

func TestCorrection9DeadEndIsNoRoute(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20, 250).Settle()
	w.FindSucc(20, 100).Via(250, 1).WantNoRoute()
}

func TestCorrection10RequestPastItsOwnerStepsBack(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindSucc(ringtest.Client, 170).Via(80, 1).WantForward(250)
}

func TestFirstHopStepsBackOnlyForAnIDJustBehind(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindSucc(100, 170).WantForward(150)
	w.FindSucc(100, 245).WantForward(250)
}

func TestRequestNeverReturnsToItsInitiatorOrSender(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindSucc(80, 100).Via(200, 1).WantForward(50)
	w.FindSucc(ringtest.Client, 100).Via(80, 0).WantForward(50)
	w.FindSucc(50, 100).Via(80, 0).WantForward(30)
}

func TestSecondFallbackIsThePredecessor(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20, 150, 250)
	w.Cfg.Routing.Successors = 1
	w.Settle().WantFingers(20, 150)
	w.FindSucc(20, 100).Via(150, 1).WantForward(250)
}
