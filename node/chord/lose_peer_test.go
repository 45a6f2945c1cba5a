package chord_test

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

func TestPeerThatDiesIsRememberedButOneThatLeavesIsNot(t *testing.T) {
	w := usualWorld(t).settle()
	w.findDead(40)
	want(w, "the dead one is remembered", slices.Contains(spotsOf(w.node.WorthRemembering()), 40), true)

	w.afresh().seeOff(150)
	want(w, "reported as left", w.saw(chord.PeerLeft), true)
	want(w, "the leaver is remembered", slices.Contains(spotsOf(w.node.WorthRemembering()), 150), false)
}

func TestStrangersDeathIsNoEvent(t *testing.T) {
	w := usualWorld(t).settle()
	w.seeOff(99)
	want(w, "events", len(w.events), 0)
}

func TestLossOfALaterSuccessorDisturbsNothingElse(t *testing.T) {
	w := usualWorld(t).settle()
	w.seeOff(40)
	w.wantSuccessors(20, 30)
	w.wantPredecessor(250)
	want(w, "the range changed", w.saw(chord.RangeChanged), false)
	wantSpots(w, "messages", destinations(w.sent), 40)
}

func TestLeaverThatLosesOneNeighbourChecksTheOthers(t *testing.T) {
	w := usualWorld(t).settle()
	w.startLeaving()
	w.seeOff(40)
	wantSpots(w, "probes", destinations(w.sentWhere(chord.IsProbe)), 40, 250, 20, 30, 50, 80, 150)
}
