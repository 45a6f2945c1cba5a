package chord_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection7JoinGoesRoundAllSeeds(t *testing.T) {
	w := usualWorld(t)
	w.kill(50, 80, 150)
	w.start(50, 80, 150)
	w.until("two rounds are sent", func() bool { return len(w.sentOfType(wire.Join)) >= 6 })
	wantSpots(w, "seeds tried", destinations(w.sentOfType(wire.Join)), 50, 80, 150, 50, 80, 150)
}

func TestJoinerOwnsNothingUntilItsSuccessorHasInstalledIt(t *testing.T) {
	w := usualWorld(t)
	w.predecessors[20] = 250
	w.start(200)
	w.until("20 is notified", func() bool { return len(w.sentOfType(wire.Notify)) > 0 })
	want(w, "state", w.node.State(), chord.Joining)
	want(w, "owns 5", w.node.Owns(spot(5).id()), false)

	delete(w.predecessors, 20)
	w.run(time.Second)
	want(w, "owns 5", w.node.Owns(spot(5).id()), true)
	w.wantPredecessor(250)
	w.wantSuccessors(20, 30, 40)
}

func TestJoinerThatIsOvertakenJoinsBesideTheWinner(t *testing.T) {
	w := usualWorld(t).start(200) // the answer, 20, is on its way
	w.add(15)
	w.until("the node is a member", func() bool { return w.node.State() == chord.Member })
	wantSpots(w, "joins", destinations(w.sentOfType(wire.Join)), 200, 15)
	w.wantSuccessors(15, 20, 30)
}

func TestJoinerHurriesThroughARoundAndRestsAfterIt(t *testing.T) {
	w := unansweredJoiner(t, 50, 80)
	w.run(w.cfg.Timeouts.Update / 4)
	wantSpots(w, "joins", destinations(w.sent), 50, 80)
	w.run(w.cfg.Timeouts.Update / 2)
	wantSpots(w, "joins after the round", destinations(w.sent), 50, 80)
}

func TestJoinerPursuesOneOfferAtATime(t *testing.T) {
	w := unansweredJoiner(t, 50, 80)
	w.run(w.cfg.Timeouts.Update / 4)
	joins := w.sent
	w.afresh()
	w.node.Handle(response(wire.Succ, 20, joins[0]))
	w.node.Handle(response(wire.Succ, 30, joins[1]))
	w.probe(40).send()
	w.run(3 * time.Second)
	want(w, "20 is asked", len(w.probesOf(20)) > 0, true)
	want(w, "probes of 30", len(w.probesOf(30)), 0)
	want(w, "further joins", len(w.sentOfType(wire.Join)), 0)
}

func TestJoinerTakesNoOfferFromItsOwnID(t *testing.T) {
	w := unansweredJoiner(t, 50)
	w.node.Handle(response(wire.Succ, 10, w.sent[0]))
	wantSpots(w, "messages", destinations(w.sent), 50)
}

// joinedPastSilentSeed returns a new member, and its join that is still open.
func joinedPastSilentSeed(t *testing.T) (*world, *wire.Message) {
	w := usualWorld(t)
	w.silent[99] = true
	join := w.join(99, 200).sent[0]
	return w.afresh(), join
}

func TestMemberIgnoresALateOffer(t *testing.T) {
	w, join := joinedPastSilentSeed(t)
	w.node.Handle(response(wire.Succ, 15, join))
	wantSpots(w, "messages", destinations(w.sent))
}

func TestFounderThatARingHasAnsweredKeepsTryingToJoinIt(t *testing.T) {
	w := usualWorld(t)
	w.lose = chord.IsProbe
	w.start(10, 200).run(20 * time.Second)
	want(w, "state", w.node.State(), chord.Joining)
	want(w, "tried again", len(w.sentOfType(wire.Join)) > 1, true)
	want(w, "the seeds are blamed", w.saw(chord.JoinFailed), false)
}

func TestJoinerThatLeavesDoesNotTakeItsPlace(t *testing.T) {
	w := usualWorld(t).start(200)
	w.until("20 is asked", func() bool { return len(w.probesOf(20)) > 0 })
	w.startLeaving()
	w.run(time.Second)
	want(w, "state", w.node.State(), chord.Leaving)
}

func TestJoinerThatIsNotInstalledNotifiesOnceIfNothingMovedAndJoinsAgain(t *testing.T) {
	for name, c := range map[string]struct {
		named    spot
		notified []spot
	}{
		"the same predecessor": {250, []spot{20}},
		"no predecessor":       {20, []spot{20}},
		"another predecessor":  {5, nil},
	} {
		w := usualWorld(t)
		w.predecessors[20] = c.named
		w.start(200)
		w.until("it joins again", func() bool { return len(w.sentOfType(wire.Join)) == 2 })
		wantSpots(w, name+": notified", destinations(w.sentOfType(wire.Notify)), c.notified...)
		wantSpots(w, name+": joins", destinations(w.sentOfType(wire.Join)), 200, 20)
	}
}

// announcedItself reports whether the node has looked for those whose last finger it is.
func (w *world) announcedItself() bool {
	opposite := (w.self + 128).id()
	return slices.ContainsFunc(w.sentOfType(wire.FindPred), func(m *wire.Message) bool { return m.ID == opposite })
}

func TestJoinerClaimsAndAnnouncesARangeOnlyIfItsOfferNamesAPredecessor(t *testing.T) {
	w := usualWorld(t).join(200)
	want(w, "announced with a predecessor", w.announcedItself(), true)

	w = usualWorld(t).start(200)
	w.node.Handle(response(wire.Succ, 20, w.sent[0]))
	w.until("the node is a member", func() bool { return w.node.State() == chord.Member })
	want(w, "owns 5", w.node.Owns(spot(5).id()), false)
	want(w, "announced", w.announcedItself(), false)
}
