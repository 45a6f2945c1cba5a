package chord_test

import "testing"

func TestFirstFallbackIsTheNearestAllowedNodeAhead(t *testing.T) {
	w := usualWorld(t).settle()
	w.findSucc(20, 25).via(250, 1).wantForward(30)
}
