package chord_test

import "testing"

func TestCorrection8ALittleBigFingerIsFoundAcrossZero(t *testing.T) {
	w := newWorld(t, 200, 220, 240, 20, 40).settle()
	w.wantFingers(220, 240, 20, 200)
	w.findSucc(100, 250).wantForward(20)
	// No finger follows 30, so the search finds nothing and the usual one serves.
	w.findSucc(100, 30).wantForward(20)
}
