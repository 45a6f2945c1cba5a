package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestCorrection8ALittleBigFingerIsFoundAcrossZero(t *testing.T) {
	w := ringtest.NewWorld(t, 200, 220, 240, 20, 40).Settle()
	w.WantFingers(220, 240, 20, 200)
	w.FindSucc(100, 250).WantForward(20)
	// No finger follows 30, so the search finds nothing and the usual one serves.
	w.FindSucc(100, 30).WantForward(20)
}
