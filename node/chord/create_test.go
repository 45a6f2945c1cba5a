package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection12NodeWithNoSeedOrAmongItsSeedsFoundsARing(t *testing.T) {
	newWorld(t, 10).start().joinOf(5).wantAnswer(10)

	w := newWorld(t, 10)
	w.kill(50, 80)
	w.join(50, 10, 80)
	wantSpots(w, "seeds tried first", destinations(w.sentOfType(wire.Join))[:2], 50, 80)
	w.joinOf(5).wantAnswer(10)
}

func TestFounderJoinsARingThatExistsAlready(t *testing.T) {
	usualWorld(t).join(10, 200).wantSuccessors(20, 30, 40)
}

func TestCorrection13RestartedNodeIsNotItsOwnPredecessor(t *testing.T) {
	w := usualWorld(t)
	w.restarted = true
	w.join(200).wantPredecessor(nobody)
	w.run(5 * time.Second)
	w.wantPredecessor(250)
}
