package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestCorrection5NodeStartsOverWhenEveryPeerIsDead(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Kill(20, 30, 40, 50, 80, 150, 200, 250)
	w.Until("the node resets", func() bool { return w.Saw(chord.Reset) })
	ringtest.Want(w, "state", w.Node.State(), chord.Joining)
	w.WantFingers(10)

	w.Add(250)
	w.Silent[250] = false
	w.Until("the node is back", func() bool { return w.Node.State() == chord.Member })
	w.WantSuccessors(250)
}

func TestLeaverThatLosesItsLastPeerDoesNotStartOver(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20).Settle()
	w.StartLeaving()
	w.Afresh().FindDead(20)
	ringtest.Want(w, "state", w.Node.State(), chord.Leaving)
	ringtest.Want(w, "the range changed", w.Saw(chord.RangeChanged), false)
}
