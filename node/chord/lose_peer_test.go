package chord_test

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestPeerThatDiesIsRememberedButOneThatLeavesIsNot(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindDead(40)
	ringtest.Want(w, "the dead one is remembered", slices.Contains(ringtest.SpotsOf(w.Node.WorthRemembering()), 40), true)

	w.Afresh().SeeOff(150)
	ringtest.Want(w, "reported as left", w.Saw(chord.PeerLeft), true)
	ringtest.Want(w, "the leaver is remembered", slices.Contains(ringtest.SpotsOf(w.Node.WorthRemembering()), 150), false)
}

func TestStrangersDeathIsNoEvent(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.SeeOff(99)
	ringtest.Want(w, "events", len(w.Events), 0)
}

func TestLossOfALaterSuccessorDisturbsNothingElse(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.SeeOff(40)
	w.WantSuccessors(20, 30)
	w.WantPredecessor(250)
	ringtest.Want(w, "the range changed", w.Saw(chord.RangeChanged), false)
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent), 40)
}

func TestLeaverThatLosesOneNeighbourChecksTheOthers(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.StartLeaving()
	w.SeeOff(40)
	ringtest.WantSpots(w, "probes", ringtest.Destinations(w.SentWhere(chord.IsProbe)), 40, 250, 20, 30, 50, 80, 150)
}
