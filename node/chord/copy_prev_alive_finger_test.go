package chord_test

import "testing"

func TestCorrection5DeadFingerGivesWayToThePreviousLiveOne(t *testing.T) {
	w := usualWorld(t).settle()
	w.wantFingers(20, 30, 50, 80, 150)
	w.lose = routed
	w.kill(80)
	w.untilLost(80)
	w.wantFingers(20, 30, 50, 150)
	want(w, "first index of 150", w.node.Fingers()[3].Index, 160)
}
