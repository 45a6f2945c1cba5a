package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestDeadPeerStaysOutOfTheListWhileItIsAskedAgain(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.FindDead(40)
	w.NeighboursOf(40)
	w.RunFor(2 * w.Cfg.Timeouts.Probe)
	w.StabilizeOnce()
	w.WantSuccessors(20, 30, 50)
}

func TestNextSuccessorIsAskedAtOnce(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.SeeOff(20)
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent), 20, 30)
}

func TestNearestKnownNodeTakesOverWhenTheListRunsOut(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	for _, s := range []ringtest.Spot{40, 30, 20} {
		w.SeeOff(s)
	}
	w.WantSuccessors(50)
}

func TestRingCanOutgrowAListThatStaysTheSame(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20, 30, 40).Settle()
	ringtest.Want(w, "sees the whole ring", w.Node.SeesWholeRing(), true)
	w.Add(50)
	w.StabilizeOnce()
	w.WantSuccessors(20, 30, 40)
	ringtest.Want(w, "sees the whole of the larger ring", w.Node.SeesWholeRing(), false)
}

func TestRingThatIsSeenWholeIsCountedHoweverDenselyItStands(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 11, 12)
	w.Cfg.Routing.NetworkSize = 4
	w.Settle().WantDrop(&w.FindSucc(ringtest.Client, 11).Via(12, 4).Message, machine.HopLimit)
}

func TestNodeThatWasLeftAloneForgetsItsOldRange(t *testing.T) {
	w := ringtest.NewWorld(t, 10, 20).Settle()
	w.SeeOff(20)
	w.Kill(20)
	w.Add(50)
	w.Probe(50).Send()
	w.RunFor(ringtest.OneExchange)
	w.WantSuccessors(50)
	ringtest.Want(w, "owns 30", w.Node.Owns(ringtest.Spot(30).ID()), false)
}

func TestOnlyDeparturesFromTheListShortenTheLifeOfCachedOwners(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*ringtest.World)
		owner  ringtest.Spot
	}{
		"no change":                  {func(*ringtest.World) {}, 200},
		"a newcomer pushes one out":  {func(w *ringtest.World) { w.Add(25) }, 200},
		"one vanishes from the list": {func(w *ringtest.World) { w.Kill(30) }, ringtest.Nobody},
		"the last one leaves":        {func(w *ringtest.World) { w.SeeOff(40) }, ringtest.Nobody},
	} {
		w := ringtest.UsualWorld(t)
		w.Cfg.Routing.Mode = config.Fast
		c.change(w.Settle())
		w.StabilizeOnce()
		w.Lookup(180)
		w.RunFor(20 * time.Second)
		ringtest.Want(w, name+": cached owner", namedOwnerOf(w, 180), c.owner)
	}
}
