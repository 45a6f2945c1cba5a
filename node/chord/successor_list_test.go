package chord_test

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestDeadPeerStaysOutOfTheListWhileItIsAskedAgain(t *testing.T) {
	w := usualWorld(t).settle()
	w.findDead(40)
	w.neighboursOf(40)
	w.run(2 * w.cfg.Timeouts.Probe)
	w.stabilizeOnce()
	w.wantSuccessors(20, 30, 50)
}

func TestNextSuccessorIsAskedAtOnce(t *testing.T) {
	w := usualWorld(t).settle()
	w.seeOff(20)
	wantSpots(w, "messages", destinations(w.sent), 20, 30)
}

func TestNearestKnownNodeTakesOverWhenTheListRunsOut(t *testing.T) {
	w := usualWorld(t).settle()
	for _, s := range []spot{40, 30, 20} {
		w.seeOff(s)
	}
	w.wantSuccessors(50)
}

func TestRingCanOutgrowAListThatStaysTheSame(t *testing.T) {
	w := newWorld(t, 10, 20, 30, 40).settle()
	want(w, "sees the whole ring", w.node.SeesWholeRing(), true)
	w.add(50)
	w.stabilizeOnce()
	w.wantSuccessors(20, 30, 40)
	want(w, "sees the whole of the larger ring", w.node.SeesWholeRing(), false)
}

func TestRingThatIsSeenWholeIsCountedHoweverDenselyItStands(t *testing.T) {
	w := newWorld(t, 10, 11, 12)
	w.cfg.Routing.NetworkSize = 4
	w.settle().wantDrop(&w.findSucc(client, 11).via(12, 4).Message, machine.HopLimit)
}

func TestNodeThatWasLeftAloneForgetsItsOldRange(t *testing.T) {
	w := newWorld(t, 10, 20).settle()
	w.seeOff(20)
	w.kill(20)
	w.add(50)
	w.probe(50).send()
	w.run(oneExchange)
	w.wantSuccessors(50)
	want(w, "owns 30", w.node.Owns(spot(30).id()), false)
}

func TestOnlyDeparturesFromTheListShortenTheLifeOfCachedOwners(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*world)
		owner  spot
	}{
		"no change":                  {func(*world) {}, 200},
		"a newcomer pushes one out":  {func(w *world) { w.add(25) }, 200},
		"one vanishes from the list": {func(w *world) { w.kill(30) }, nobody},
		"the last one leaves":        {func(w *world) { w.seeOff(40) }, nobody},
	} {
		w := usualWorld(t)
		w.cfg.Routing.Mode = config.Fast
		c.change(w.settle())
		w.stabilizeOnce()
		w.lookup(180)
		w.run(20 * time.Second)
		want(w, name+": cached owner", w.namedOwnerOf(180), c.owner)
	}
}
