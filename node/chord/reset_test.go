package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func TestCorrection5NodeStartsOverWhenEveryPeerIsDead(t *testing.T) {
	w := usualWorld(t).settle()
	w.kill(20, 30, 40, 50, 80, 150, 200, 250)
	w.until("the node resets", func() bool { return w.saw(chord.Reset) })
	want(w, "state", w.node.State(), chord.Joining)
	w.wantFingers(10)

	w.add(250)
	w.silent[250] = false
	w.until("the node is back", func() bool { return w.node.State() == chord.Member })
	w.wantSuccessors(250)
}

func TestLeaverThatLosesItsLastPeerDoesNotStartOver(t *testing.T) {
	w := newWorld(t, 10, 20).settle()
	w.startLeaving()
	w.afresh().findDead(20)
	want(w, "state", w.node.State(), chord.Leaving)
	want(w, "the range changed", w.saw(chord.RangeChanged), false)
}
