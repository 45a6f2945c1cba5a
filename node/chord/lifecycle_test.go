package chord_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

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

func TestLeaverThatLosesItsLastPeerDoesNotStartOver(t *testing.T) {
	w := newWorld(t, 10, 20).settle()
	w.startLeaving()
	w.afresh().findDead(20)
	want(w, "state", w.node.State(), chord.Leaving)
	want(w, "the range changed", w.saw(chord.RangeChanged), false)
}

// joiningWorld has a node that stays outside, so that its address may change.
func joiningWorld(t *testing.T) *world {
	w := newWorld(t, 10, 20)
	w.silent[20] = true
	return w.start(20)
}

func TestNodeThatTakesAnAddressEndsItsProbesOfIt(t *testing.T) {
	w := joiningWorld(t)
	w.silent[98], w.silent[99] = true, true
	gone, other := w.discoveryOf(99), w.discoveryOf(98)
	w.until("the probe is repeated", func() bool { return len(w.probesOf(99)) == 2 })
	challenged := w.challengeOf(99)

	w.afresh().node.SetSelf(spot(99).addr())
	want(w, "verdicts at once", fmt.Sprint(*gone, *challenged, *other), "[false] [false] []")
	w.run(time.Minute)
	want(w, "verdicts later", fmt.Sprint(*gone, *challenged, *other), "[false] [false] [true]")
	want(w, "probes of itself", len(w.probesOf(99)), 0)
}

func TestNodeThatTakesAnAddressForgetsWhoHadIt(t *testing.T) {
	w := joiningWorld(t)
	w.seeOff(99)
	_, left := w.node.Leaver(spot(99).id())
	want(w, "the other has left", left, true)

	w.node.SetSelf(spot(99).addr())
	_, left = w.node.Leaver(spot(99).id())
	want(w, "this node has left", left, false)
}
