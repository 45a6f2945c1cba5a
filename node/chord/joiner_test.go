package chord_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestCorrection7JoinGoesRoundAllSeeds(t *testing.T) {
	w := ringtest.UsualWorld(t)
	w.Kill(50, 80, 150)
	w.Start(50, 80, 150)
	w.Until("two rounds are sent", func() bool { return len(w.SentOfType(wire.Join)) >= 6 })
	ringtest.WantSpots(w, "seeds tried", ringtest.Destinations(w.SentOfType(wire.Join)), 50, 80, 150, 50, 80, 150)
}

func TestJoinerOwnsNothingUntilItsSuccessorHasInstalledIt(t *testing.T) {
	w := ringtest.UsualWorld(t)
	w.Predecessors[20] = 250
	w.Start(200)
	w.Until("20 is notified", func() bool { return len(w.SentOfType(wire.Notify)) > 0 })
	ringtest.Want(w, "state", w.Node.State(), chord.Joining)
	ringtest.Want(w, "owns 5", w.Node.Owns(ringtest.Spot(5).ID()), false)

	delete(w.Predecessors, 20)
	w.RunFor(time.Second)
	ringtest.Want(w, "owns 5", w.Node.Owns(ringtest.Spot(5).ID()), true)
	w.WantPredecessor(250)
	w.WantSuccessors(20, 30, 40)
}

func TestJoinerThatIsOvertakenJoinsBesideTheWinner(t *testing.T) {
	w := ringtest.UsualWorld(t).Start(200) // the answer, 20, is on its way
	w.Add(15)
	w.Until("the node is a member", func() bool { return w.Node.State() == chord.Member })
	ringtest.WantSpots(w, "joins", ringtest.Destinations(w.SentOfType(wire.Join)), 200, 15)
	w.WantSuccessors(15, 20, 30)
}

func TestJoinerHurriesThroughARoundAndRestsAfterIt(t *testing.T) {
	w := unansweredJoiner(t, 50, 80)
	w.RunFor(w.Cfg.Timeouts.Update / 4)
	ringtest.WantSpots(w, "joins", ringtest.Destinations(w.Sent), 50, 80)
	w.RunFor(w.Cfg.Timeouts.Update / 2)
	ringtest.WantSpots(w, "joins after the round", ringtest.Destinations(w.Sent), 50, 80)
}

func TestJoinerPursuesOneOfferAtATime(t *testing.T) {
	w := unansweredJoiner(t, 50, 80)
	w.RunFor(w.Cfg.Timeouts.Update / 4)
	joins := w.Sent
	w.Afresh()
	w.Node.Handle(ringtest.Response(wire.Succ, 20, joins[0]))
	w.Node.Handle(ringtest.Response(wire.Succ, 30, joins[1]))
	w.Probe(40).Send()
	w.RunFor(3 * time.Second)
	ringtest.Want(w, "20 is asked", len(w.ProbesOf(20)) > 0, true)
	ringtest.Want(w, "probes of 30", len(w.ProbesOf(30)), 0)
	ringtest.Want(w, "further joins", len(w.SentOfType(wire.Join)), 0)
}

func TestJoinerTakesNoOfferFromItsOwnID(t *testing.T) {
	w := unansweredJoiner(t, 50)
	w.Node.Handle(ringtest.Response(wire.Succ, 10, w.Sent[0]))
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent), 50)
}

// joinedPastSilentSeed returns a new member, and its join that is still open.
func joinedPastSilentSeed(t *testing.T) (*ringtest.World, *wire.Message) {
	w := ringtest.UsualWorld(t)
	w.Silent[99] = true
	join := w.Join(99, 200).Sent[0]
	return w.Afresh(), join
}

func TestMemberIgnoresALateOffer(t *testing.T) {
	w, join := joinedPastSilentSeed(t)
	w.Node.Handle(ringtest.Response(wire.Succ, 15, join))
	ringtest.WantSpots(w, "messages", ringtest.Destinations(w.Sent))
}

func TestFounderThatARingHasAnsweredKeepsTryingToJoinIt(t *testing.T) {
	w := ringtest.UsualWorld(t)
	w.Lose = chord.IsProbe
	w.Start(10, 200).RunFor(20 * time.Second)
	ringtest.Want(w, "state", w.Node.State(), chord.Joining)
	ringtest.Want(w, "tried again", len(w.SentOfType(wire.Join)) > 1, true)
	ringtest.Want(w, "the seeds are blamed", w.Saw(chord.JoinFailed), false)
}

func TestJoinerThatLeavesDoesNotTakeItsPlace(t *testing.T) {
	w := ringtest.UsualWorld(t).Start(200)
	w.Until("20 is asked", func() bool { return len(w.ProbesOf(20)) > 0 })
	w.StartLeaving()
	w.RunFor(time.Second)
	ringtest.Want(w, "state", w.Node.State(), chord.Leaving)
}

func TestJoinerThatIsNotInstalledNotifiesOnceIfNothingMovedAndJoinsAgain(t *testing.T) {
	for name, c := range map[string]struct {
		named    ringtest.Spot
		notified []ringtest.Spot
	}{
		"the same predecessor": {250, []ringtest.Spot{20}},
		"no predecessor":       {20, []ringtest.Spot{20}},
		"another predecessor":  {5, nil},
	} {
		w := ringtest.UsualWorld(t)
		w.Predecessors[20] = c.named
		w.Start(200)
		w.Until("it joins again", func() bool { return len(w.SentOfType(wire.Join)) == 2 })
		ringtest.WantSpots(w, name+": notified", ringtest.Destinations(w.SentOfType(wire.Notify)), c.notified...)
		ringtest.WantSpots(w, name+": joins", ringtest.Destinations(w.SentOfType(wire.Join)), 200, 20)
	}
}

// announcedItself reports whether the node has looked for those whose last finger it is.
func announcedItself(w *ringtest.World) bool {
	opposite := (w.Self + 128).ID()
	return slices.ContainsFunc(w.SentOfType(wire.FindPred), func(m *wire.Message) bool { return m.ID == opposite })
}

func TestJoinerClaimsAndAnnouncesARangeOnlyIfItsOfferNamesAPredecessor(t *testing.T) {
	w := ringtest.UsualWorld(t).Join(200)
	ringtest.Want(w, "announced with a predecessor", announcedItself(w), true)

	w = ringtest.UsualWorld(t).Start(200)
	w.Node.Handle(ringtest.Response(wire.Succ, 20, w.Sent[0]))
	w.Until("the node is a member", func() bool { return w.Node.State() == chord.Member })
	ringtest.Want(w, "owns 5", w.Node.Owns(ringtest.Spot(5).ID()), false)
	ringtest.Want(w, "announced", announcedItself(w), false)
}
