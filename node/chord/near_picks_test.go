package chord

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// watchRing has the node see so many of its successors go in a minute.
func (s *still) watchRing(gone int) {
	s.env.Now += time.Minute
	s.cache.watch(s.env.Now, len(s.successors.peers), gone)
}

// offerNear offers finger 80 and its successors for the ids from 74 to 138.
func (s *still) offerNear(successors ...place) {
	var addrs []wire.Addr
	for _, p := range successors {
		addrs = append(addrs, p.addr())
	}
	s.proximity.pick(fingerFrom74, s.peer(80), addrs)
}

func (s *still) wantNear(p place) {
	s.t.Helper()
	s.wantPlaces("peers", s.PeersBefore(s.self.ID), 20, 30, 40, 50, p, 150)
}

func TestNearPickIsTheQuickestLiveNodeInItsFingersSpan(t *testing.T) {
	for _, c := range []struct {
		name  string
		mode  config.Mode
		given func(*still)
		want  place
	}{
		{"a calm ring", config.Fast, func(s *still) { s.watchRing(0) }, 120},
		{"the quickest is suspect", config.Fast, func(s *still) { s.watchRing(0); s.suspect(120) }, 100},
		{"churn narrows the search", config.Fast, func(s *still) { s.watchRing(1) }, 100},
		{"so does a ring not watched for long", config.Fast, nil, 100},
		{"other modes keep the finger", config.Enecuum, nil, 80},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newStill(t, c.mode).given(c.given)
			for p, milliseconds := range map[place]time.Duration{80: 50, 90: 40, 100: 20, 110: 30, 120: 10, 150: 1} {
				s.timed(p, milliseconds)
			}
			s.offerNear(90, 100, 110, 120, 150)
			s.wantNear(c.want)
			s.wantSent("")
		})
	}
}

func TestUntimedCandidateIsPickedOnlyIfItAnswersAMember(t *testing.T) {
	for _, c := range []struct {
		then func(*still)
		want place
	}{
		{func(s *still) { s.answer(90) }, 90},
		{func(s *still) { s.fire() }, 80},
		{func(s *still) { s.leaving(); s.answer(90) }, 80},
	} {
		s := newStill(t, config.Fast)
		s.timed(80, 50)
		s.offerNear(90)
		s.wantSent("probe 90")
		c.then(s)
		s.wantNear(c.want)
	}
}

func TestNearPickLastsUntilItIsLost(t *testing.T) {
	s := newStill(t, config.Fast)
	s.timed(80, 50)
	s.timed(90, 10)
	s.offerNear(90)
	s.lose(s.peer(200))
	s.wantNear(90)
	s.lose(s.peer(90))
	s.wantNear(80)
}

func TestVeryCloseFingerHasNoNearPick(t *testing.T) {
	s := newStill(t, config.Fast)
	next := s.peers.get(wire.Addr{ID: s.self.ID.Next()})
	s.fingers.set(0, 1, next)
	s.proximity.pick(0, next, nil)
	s.wantSent("")
	stillWants(s, "the first peer", s.PeersBefore(s.self.ID)[0], next.Addr)
}

func TestSuccessorsAreTimedAFewAtOnceWhereThatPays(t *testing.T) {
	for _, c := range []struct {
		name string
		mode config.Mode
		last place
		gone int
		want string
	}{
		{"a calm, large ring", config.Fast, 80, 0, "probe 30, probe 40, probe 50, probe 60"},
		{"under churn", config.Fast, 80, 1, ""},
		{"a ring that the list holds", config.Fast, 250, 0, ""},
		{"another mode", config.Enecuum, 80, 0, ""},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newStill(t, c.mode)
			s.followedBy(20, 30, 40, 50, 60, 70, c.last)
			s.timed(20, 10)
			s.watchRing(c.gone)
			s.proximity.measureSuccessors()
			s.wantSent(c.want)
		})
	}
}
