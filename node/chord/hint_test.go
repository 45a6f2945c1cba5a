package chord

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// hintThat says that owner may own the ids after from.
func hintThat(owner, from place) errand { return errand{kind: wire.Hint, initiator: owner, id: from} }

func TestHintRunsOnlyTheCheckThatItBearsOn(t *testing.T) {
	runStillCases(t, config.Enecuum, nil, []stillCase{
		{"a nearer successor is probed", nil, hintThat(15, 10), "probe 15"},
		{"news of the next id stabilizes", nil, hintThat(20, 10), "probe 20"},
		{"a new finger is asked", nil, hintThat(75, 50), "ask 75"},
		{"but not when strangers have had their share", func(s *still) { s.crowd(maxUpkeepLookups/4, false) }, hintThat(75, 50), ""},
		{"a known finger is passed back", nil, hintThat(80, 50), "hint 250"},
		{"but not to a predecessor whose finger starts elsewhere", nil, hintThat(80, 60), ""},
		{"nor with no predecessor", (*still).losePredecessor, hintThat(80, 50), ""},
		{"nor by a leaver", (*still).leaving, hintThat(80, 50), ""},
		{"keys between two fingers' starts", nil, hintThat(70, 50), ""},
		{"keys past the last finger's start", nil, hintThat(200, 150), ""},
		{"our own keys", nil, hintThat(10, 100), ""},
	})
}

func TestHintIsPassedBackOnlyIfItProvesTrue(t *testing.T) {
	for owner, want := range map[place]string{75: "ask 75, hint 250", 80: "ask 75"} {
		s := newStill(t, config.Enecuum)
		s.receive(hintThat(75, 50))
		s.answer(owner)
		s.wantSent(want)
	}
}

func TestHintedSuccessorIsAskedOnceAndAdoptedOnlyIfItAnswers(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.receive(hintThat(15, 10))
	s.receive(hintThat(15, 10))
	s.fire()
	s.wantSent("probe 15")
	stillWants(s, "successor after silence", s.Successor(), place(20).addr())

	s.receive(hintThat(15, 10))
	s.wantSent("probe 15")
	reply := s.replyTo(s.last(), 15)
	reply.Successors = []wire.Addr{place(20).addr()}
	s.Handle(reply)
	stillWants(s, "successor after an answer", s.Successor(), place(15).addr())
}

func TestLeaverNeitherSeeksASuccessorNorOffersItselfAsOne(t *testing.T) {
	s := newStill(t, config.Enecuum).given((*still).leaving)
	s.considerSuccessor(place(15).addr())
	s.hintToStabilize(s.peer(250))
	s.wantSent("")
}

func TestAnnouncementReachesOnlyOtherNodesWhoseFingerStartsInOurRange(t *testing.T) {
	for _, c := range []struct {
		from, found place
		want        string
	}{{250, 130, "hint 130"}, {250, 80, ""}, {100, 10, ""}} {
		s := newStill(t, config.Enecuum).given((*still).losePredecessor)
		s.announce(c.from.id())
		s.wantSent("ask 150, ask 150, ask 150, ask 80")
		reply := s.replyTo(s.last(), 80) // for the finger that spans half the ring
		reply.Found = c.found.addr()
		s.Handle(reply)
		s.wantSent(c.want)
	}
}

func TestNothingIsAnnouncedInASmallRingOrAfterAFailedLookup(t *testing.T) {
	for _, given := range []func(*still){
		func(s *still) { s.followedBy(20, 30, 250) },
		func(s *still) { s.crowd(maxUpkeepLookups, false) },
	} {
		s := newStill(t, config.Enecuum).given(given)
		s.announce(place(100).id())
		s.wantSent("")
	}
}
