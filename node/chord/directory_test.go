package chord

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// meetStrangers adds new peers that have answered more recently than any other.
func (s *still) meetStrangers(count int) {
	for range count {
		s.env.Now++
		s.peers.get(wire.Addr{ID: ring.Hash(fmt.Append(nil, s.env.Now))}).answeredAt = s.env.Now
	}
}

func TestDirectoryForgetsOnlyIdlePeersAndOnlyWhenFull(t *testing.T) {
	s := newStill(t, config.Fast)
	s.learn(90, 100)
	s.peer(101).checking, s.peer(102).visiting = true, true
	s.peer(103)
	known := func(p place) bool { return s.peers.byID[p.id()] != nil }

	s.meetStrangers(2*sparePeers - len(s.peers.byID))
	stillWants(s, "the idle peer is known while there is room", known(103), true)
	s.meetStrangers(1)
	stillWants(s, "the idle peer is known", known(103), false)
	for _, p := range []place{250, 40, 150, 100, 101, 102} {
		stillWants(s, fmt.Sprint(p, " is known"), known(p), true)
	}
}

func TestThereIsOnePeerPerAddressEvenAfterASweep(t *testing.T) {
	s := newStill(t, config.Fast)
	swept, replaced := s.peer(101), s.peer(102)
	s.meetStrangers(2 * sparePeers)
	replacement := s.peer(102)
	stillWants(s, "adopted in place of a newer one", s.peers.adopt(replaced), replacement)
	s.peers.adopt(swept)
	stillWants(s, "taken back", s.peer(101), swept)
	s.peers.adopt(s.self)
	stillWants(s, "the node is among its own peers", s.peers.byID[s.self.ID] != nil, false)
}

func TestTimeoutFollowsThePeerOrElseTheFirstAnswersOfOthers(t *testing.T) {
	s := newStill(t, config.Fast)
	stranger := place(99).addr()
	stillWants(s, "with nothing measured", s.RTO(stranger), initialRTO)

	s.env.Now += time.Second
	s.peers.measure(s.peer(20), 200*time.Millisecond)
	for range 100 {
		s.peers.measure(s.peer(20), time.Millisecond)
	}
	stillWants(s, "for a peer that has become quick", s.RTO(place(20).addr()), s.cfg.Timeouts.Min)
	stillWants(s, "for a stranger", s.RTO(stranger), 400*time.Millisecond)
}

func TestAnswersThatAPauseHeldUpCountOnceAndAsTwiceTheWait(t *testing.T) {
	const quick, pause = 40 * time.Millisecond, 4 * time.Second
	s := newStill(t, config.Fast)
	p := s.peer(99)
	s.timed(99, 40)
	s.env.Now += pause
	s.peers.measure(p, pause)
	s.peers.measure(p, time.Second)
	stillWants(s, "the mean", p.roundTrip.mean, quick+(2*s.cfg.Timeouts.Probe-quick)/8)

	s.timed(98, 40)
	s.PathChanged(place(98).addr(), pause)
	stillWants(s, "the mean of a new path", s.peer(98).roundTrip.mean, 2*s.cfg.Timeouts.Probe)
}

func TestAnswersInGoodTimeAllCountThoughTheyOverlap(t *testing.T) {
	s := newStill(t, config.Fast)
	s.env.Now += time.Second
	s.peers.measure(s.peer(99), 40*time.Millisecond)
	s.peers.measure(s.peer(99), 120*time.Millisecond)
	stillWants(s, "the mean", s.peer(99).roundTrip.mean, 50*time.Millisecond)
}

func TestTimeoutCatchesUpWithAPeerThatStaysSlow(t *testing.T) {
	const slow = 2 * time.Second
	s := newStill(t, config.Fast)
	s.timed(99, 40)
	for range 2 {
		stillWants(s, "it is waited for", s.RTO(place(99).addr()) > slow, false)
		s.env.Now += slow
		s.peers.measure(s.peer(99), slow)
	}
	stillWants(s, "it is waited for at last", s.RTO(place(99).addr()) > slow, true)
}
