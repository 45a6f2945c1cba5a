package chord

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// doubts records whose paths the node has doubted.
type doubts struct{ searched, checked []wire.Addr }

func (d *doubts) Search(peer wire.Addr) { d.searched = append(d.searched, peer) }
func (d *doubts) Check(peer wire.Addr)  { d.checked = append(d.checked, peer) }

func doubting(t *testing.T) (*still, *doubts) {
	s, d := newStill(t, config.Enecuum), new(doubts)
	s.prober.paths = d
	s.forwarder.paths = d
	return s, d
}

func TestASearchBeginsAtTheSecondMissedProbe(t *testing.T) {
	s, d := doubting(t)
	s.prober.check(s.peer(99))
	s.fire()
	s.wantPlaces("after one", d.searched)
	s.fire()
	s.wantPlaces("after two", d.searched, 99)
	s.elapse(time.Minute)
	s.wantPlaces("in all", d.searched, 99)
	s.wantPlaces("checked", d.checked)
}

func TestAClientSearchesForNoDetour(t *testing.T) {
	s, d := doubting(t)
	s.state = Client
	s.prober.check(s.peer(99))
	s.elapse(time.Minute)
	s.wantPlaces("searched", d.searched)
}

func TestAPeerThatAnswersByANewPathLivesAndGetsItsProbesAgain(t *testing.T) {
	s, _ := doubting(t)
	s.prober.check(s.peer(99))
	s.fire()
	s.PathChanged(place(99).addr(), 70*time.Millisecond)
	s.elapse(time.Minute)
	stillWants(s, "probes", len(s.sent), 2*s.cfg.Counters.Probe)
	stillWants(s, "verified", s.Verified(place(99).addr()), true)
	mean, _ := s.RoundTrip(place(99).id())
	stillWants(s, "round trip", mean, 70*time.Millisecond)
}

func TestANewPathDoesNotBringBackAPeerThatHasLeft(t *testing.T) {
	s, _ := doubting(t)
	s.peer(99).health, s.peer(99).left = dead, true
	s.PathChanged(place(99).addr(), time.Millisecond)
	stillWants(s, "verified", s.Verified(place(99).addr()), false)
}

func TestOnlyADeadPeerIsSoughtAfterASingleProbe(t *testing.T) {
	s, d := doubting(t)
	s.peer(98).health, s.peer(98).left = dead, true // and may have been restarted
	for _, p := range []place{98, 99} {
		s.Verify(p.addr())
	}
	s.elapse(time.Minute)
	s.wantPlaces("checked", d.checked, 98)
}

func TestARetriedRequestHasThePathToItsInitiatorChecked(t *testing.T) {
	s, d := doubting(t)
	s.receive(errand{id: 5, initiator: 98})
	s.receive(errand{id: 5, initiator: 99, sender: 250, flags: wire.Retried})
	s.wantPlaces("checked", d.checked, 99)
}

func TestALookupIsMarkedRetriedOnlyAfterAnAttemptWithNoReply(t *testing.T) {
	s, _ := doubting(t)
	s.open(request{target: place(100).id()})
	stillWants(s, "at first", s.last().Flags.Has(wire.Retried), false)
	s.ack(s.last())
	s.fire()
	stillWants(s, "after silence", s.last().Flags.Has(wire.Retried), true)
	s.refuseLast()
	s.fire()
	stillWants(s, "after noRoute", s.last().Flags.Has(wire.Retried), false)
}

func (s *still) refuseLast() {
	s.ack(s.last())
	refusal := s.replyTo(s.last(), 80)
	refusal.Flags = wire.NoRoute
	s.Handle(refusal)
}

func TestANewPathHastensOnlyACallersLookupThatHasTwiceHadNoReply(t *testing.T) {
	for _, c := range []struct {
		forCaller, second, refused bool
		want                       string
	}{
		{forCaller: true, second: true, want: "ask 80"}, {forCaller: true}, {second: true}, {forCaller: true, second: true, refused: true},
	} {
		s, _ := doubting(t)
		s.open(request{target: place(100).id(), forCaller: c.forCaller})
		if c.second {
			s.ack(s.last())
			s.fire()
		}
		if c.refused {
			s.refuseLast()
		} else {
			s.ack(s.last())
		}
		s.judged = len(s.sent)
		s.PathChanged(place(99).addr(), time.Millisecond)
		s.elapse(2 * time.Millisecond)
		s.wantSent(c.want)
	}
}

func TestAMergeIsMarkedRetriedOnlyAtTheContactThatLastGaveNoAnswer(t *testing.T) {
	s, _ := doubting(t)
	for i, c := range []struct {
		contact          place
		retried, answers bool
	}{{98, false, false}, {99, false, true}, {98, true, true}, {98, false, true}} {
		s.merger.seekThrough(s.peer(c.contact))
		if s.last().Flags.Has(wire.Retried) != c.retried {
			t.Errorf("request %d has flags %v", i, s.last().Flags)
		}
		if c.answers {
			s.Handle(s.replyTo(s.last(), 20))
		}
		s.elapse(time.Minute)
	}
}

func TestOnlyThePredecessorAndNodesUpToTheSuccessorAreNeighbours(t *testing.T) {
	s, _ := doubting(t)
	for p, want := range map[place]bool{250: true, 15: true, 20: true, 30: false, 200: false} {
		stillWants(s, "a neighbour", s.IsNeighbour(p.addr()), want)
	}
}

func TestASearchBeginsBeforeTheLastProbeHoweverFewThereAre(t *testing.T) {
	s, d := doubting(t)
	s.cfg.Counters.Probe = 2
	s.prober.check(s.peer(99))
	s.fire()
	s.wantPlaces("searched", d.searched, 99)
}

func TestAPeerThatAnswersLookupsButNoProbeIsSought(t *testing.T) {
	s, d := doubting(t)
	s.prober.check(s.peer(99))
	s.env.Now += time.Millisecond
	s.prober.heard(s.peer(99), new(wire.Message))
	s.elapse(time.Minute)
	stillWants(s, "health", s.peer(99).health, alive)
	s.wantPlaces("checked", d.checked, 99)
}
