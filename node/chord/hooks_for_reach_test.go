package chord_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

// joiningWorld has a node that stays outside, so that its address may change.
func joiningWorld(t *testing.T) *ringtest.World {
	w := ringtest.NewWorld(t, 10, 20)
	w.Silent[20] = true
	return w.Start(20)
}

func TestNodeThatTakesAnAddressEndsItsProbesOfIt(t *testing.T) {
	w := joiningWorld(t)
	w.Silent[98], w.Silent[99] = true, true
	gone, other := discoveryOf(w, 99), discoveryOf(w, 98)
	w.Until("the probe is repeated", func() bool { return len(w.ProbesOf(99)) == 2 })
	challenged := w.ChallengeOf(99)

	w.Afresh().Node.SetSelf(ringtest.Spot(99).Addr())
	ringtest.Want(w, "verdicts at once", fmt.Sprint(*gone, *challenged, *other), "[false] [false] []")
	w.RunFor(time.Minute)
	ringtest.Want(w, "verdicts later", fmt.Sprint(*gone, *challenged, *other), "[false] [false] [true]")
	ringtest.Want(w, "probes of itself", len(w.ProbesOf(99)), 0)
}

func TestNodeThatTakesAnAddressForgetsWhoHadIt(t *testing.T) {
	w := joiningWorld(t)
	w.SeeOff(99)
	_, left := w.Node.Leaver(ringtest.Spot(99).ID())
	ringtest.Want(w, "the other has left", left, true)

	w.Node.SetSelf(ringtest.Spot(99).Addr())
	_, left = w.Node.Leaver(ringtest.Spot(99).ID())
	ringtest.Want(w, "this node has left", left, false)
}
