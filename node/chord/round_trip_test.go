package chord

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
)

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
