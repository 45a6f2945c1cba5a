package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestCorrection5DeadFingerGivesWayToThePreviousLiveOne(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.WantFingers(20, 30, 50, 80, 150)
	w.Lose = ringtest.Routed
	w.Kill(80)
	w.UntilLost(80)
	w.WantFingers(20, 30, 50, 150)
	ringtest.Want(w, "first index of 150", w.Node.Fingers()[3].Index, 160)
}
