package chord_test

import (
	"fmt"
	"testing"
	"time"
)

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
