package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestFirstFallbackIsTheNearestAllowedNodeAhead(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindSucc(20, 25).Via(250, 1).WantForward(30)
}
