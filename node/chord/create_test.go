package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection12NodeWithNoSeedOrAmongItsSeedsFoundsARing(t *testing.T) {
	ringtest.NewWorld(t, 10).Start().JoinOf(5).WantAnswer(10)

	w := ringtest.NewWorld(t, 10)
	w.Kill(50, 80)
	w.Join(50, 10, 80)
	ringtest.WantSpots(w, "seeds tried first", ringtest.Destinations(w.SentOfType(wire.Join))[:2], 50, 80)
	w.JoinOf(5).WantAnswer(10)
}

func TestFounderJoinsARingThatExistsAlready(t *testing.T) {
	ringtest.UsualWorld(t).Join(10, 200).WantSuccessors(20, 30, 40)
}

func TestCorrection13RestartedNodeIsNotItsOwnPredecessor(t *testing.T) {
	w := ringtest.UsualWorld(t)
	w.Restarted = true
	w.Join(200).WantPredecessor(ringtest.Nobody)
	w.RunFor(5 * time.Second)
	w.WantPredecessor(250)
}
