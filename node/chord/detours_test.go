package chord

import (
	"net/netip"
	"slices"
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
	return s, d
}

func (s *still) elapse(d time.Duration) {
	end := s.env.Now + d
	for at, ok := s.env.Deadline(); ok && at <= end; at, ok = s.env.Deadline() {
		s.env.Now = max(s.env.Now, at)
		if timer := s.env.Expired(); timer != nil {
			timer.Fire()
		}
	}
	s.env.Now = end
}

// answerProbe has p answer a new probe with some of its flags.
func (s *still) answerProbe(p place, flags wire.Flags) {
	s.Verify(p.addr())
	probe := s.last()
	reply := s.replyTo(probe, p)
	reply.Flags = probe.Flags & flags
	s.Handle(reply)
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
		user, second, refused bool
		want                  string
	}{
		{user: true, second: true, want: "ask 80"}, {user: true}, {second: true}, {user: true, second: true, refused: true},
	} {
		s, _ := doubting(t)
		s.open(request{target: place(100).id(), user: c.user})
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

func TestOnlyARequestToBeDialledIsPaddedForIt(t *testing.T) {
	s, _ := doubting(t)
	for _, c := range []struct {
		request
		padded bool
	}{{request{kind: wire.Dial}, true}, {request{kind: wire.Join, flags: wire.DialBack}, true}, {request{kind: wire.Join}, false}} {
		c.via, c.once, c.done = s.peer(99), time.Second, func(Answer) {}
		s.lookups.start(c.request)
		stillWants(s, "padded", s.last().Size() >= DialSize, c.padded)
	}
}

func TestASuccDoesNotAnswerADial(t *testing.T) {
	s, _ := doubting(t)
	s.SendDial(place(99).addr(), 0, func(a Answer) { t.Errorf("answered: %+v", a) })
	s.Handle(s.replyTo(s.last(), 99))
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

// dialling is a Reach whose test is one dial.
type dialling struct {
	alwaysReachable
	node *Node
}

func (d dialling) Test(member wire.Addr) { d.node.SendDial(member, wire.DialBack, func(Answer) {}) }

func TestANodeOfAnotherScopeIsDialledAndIsNeitherMergedWithNorAPredecessor(t *testing.T) {
	s, _ := doubting(t)
	private := wire.Addr{ID: place(5).id(), Endpoint: netip.MustParseAddrPort("10.0.0.5:7730")}
	s.SetReach(dialling{node: s.Node})
	s.merger.seekThrough(s.peers.get(private))
	s.wantSent("dial 5")
	s.onNotify(private)
	s.wantSent("probe 250")
}

func sortedByID(addrs []wire.Addr) []wire.Addr {
	return slices.SortedFunc(slices.Values(addrs), func(a, b wire.Addr) int { return a.ID.Compare(b.ID) })
}

func TestLivePeersLeaveOutSuspectsAndSayWhatEachSpeaks(t *testing.T) {
	s, _ := doubting(t)
	s.answerProbe(30, 0)
	s.answerProbe(40, wire.Current)
	s.answerProbe(150, wire.Current)
	s.suspect(40, 50)
	s.wantPlaces("live", s.LivePeers().Addrs(), 250, 20, 30, 20, 30, 80, 150)
	for _, p := range s.LivePeers() {
		stillWants(s, "ring only", p.RingOnly, placeOf(p.Addr.ID) == 30)
		stillWants(s, "every type", p.EveryType, placeOf(p.Addr.ID) == 150)
	}
}

func TestANewcomerIsIntroducedToEachOtherNeighbourOnce(t *testing.T) {
	s, _ := doubting(t)
	for _, p := range []place{20, 30, 150} { // the first two are both successors and fingers
		s.answerProbe(p, wire.Current)
	}
	s.wantPlaces("introduced", sortedByID(s.LivePeers().SpeakingEveryType(place(30).addr()).Addrs()), 20, 150)
}

func TestOnlyThePredecessorAndNodesUpToTheSuccessorAreNeighbours(t *testing.T) {
	s, _ := doubting(t)
	for p, want := range map[place]bool{250: true, 15: true, 20: true, 30: false, 200: false} {
		stillWants(s, "a neighbour", s.IsNeighbour(p.addr()), want)
	}
}

func TestANearerNodeIsAskedAgainSoonAfterALostProbe(t *testing.T) {
	s, _ := doubting(t)
	s.considerSuccessor(place(15).addr())
	s.considerSuccessor(place(15).addr())
	s.wantSent("probe 15")
	s.env.Now += time.Second
	s.considerSuccessor(place(15).addr())
	s.wantSent("probe 15")
}

// guessing returns a node whose whole list has just died, so that it takes 50 for its successor.
func guessing(t *testing.T) *still {
	s, _ := doubting(t)
	s.hearList(20, 10, 30, 40)
	for _, p := range []place{40, 30, 20} {
		s.lose(s.peer(p))
	}
	s.judged = len(s.sent)
	return s
}

// hearList has p answer a visit with its predecessor and its list, and reports whether it is notified.
func (s *still) hearList(p, predecessor place, list ...place) (notified bool) {
	reply, before := &wire.Message{Found: predecessor.addr()}, len(s.sent)
	for _, next := range list {
		reply.Successors = append(reply.Successors, next.addr())
	}
	s.visited(s.peer(p), reply)
	s.judged = len(s.sent)
	return slices.ContainsFunc(s.sent[before:], func(m *wire.Message) bool { return m.Type == wire.Notify })
}

func TestANodeThatGuessesItsSuccessorNamesNoOwner(t *testing.T) {
	s := guessing(t)
	s.receive(errand{id: 45})
	s.wantSent("ask 50")
	s.receive(errand{kind: wire.FindPred, id: 45})
	s.wantSent("noRoute")
	stillWants(s, "notified", s.hearList(50, 50, 80), false)
}

func TestAGuessEndsWhenTheSuccessorNamesTheNodeOrTheWaitIsOver(t *testing.T) {
	for _, end := range []func(*still){
		func(s *still) { s.hearList(50, 10, 80) },
		func(s *still) { s.env.Now += 3 * s.cfg.Timeouts.Update },
	} {
		s := guessing(t)
		end(s)
		s.receive(errand{id: 45})
		s.wantSent("found 50")
	}
}

func TestTheDeathOfAGuessedSuccessorDoesNotRestartTheWait(t *testing.T) {
	s := guessing(t)
	s.env.Now += 8 * s.cfg.Timeouts.Update
	s.lose(s.peer(50))
	stillWants(s, "notified", s.hearList(80, 80, 150), true)
}

func TestOnlyANodeThatGuessesProbesANearerNodeWhoseLookupItSees(t *testing.T) {
	s := guessing(t)
	s.receive(errand{kind: wire.FindPred, id: 44, initiator: 45, sender: 250})
	s.wantSent("noRoute, probe 45")
	s, _ = doubting(t)
	s.receive(errand{kind: wire.FindPred, id: 14, initiator: 15, sender: 250})
	s.wantSent("found 10")
}

func TestASearchBeginsBeforeTheLastProbeHoweverFewThereAre(t *testing.T) {
	s, d := doubting(t)
	s.cfg.Counters.Probe = 2
	s.prober.check(s.peer(99))
	s.fire()
	s.wantPlaces("searched", d.searched, 99)
}

func TestTheWaitGrowsWithTheGapAlsoOnceTheGuessedSuccessorHasAnswered(t *testing.T) {
	s := guessing(t)
	s.lose(s.peer(50))
	s.lose(s.peer(80))
	s.hearList(150, 150, 200, 250) // the gap is over four lists wide
	s.env.Now += 5 * s.cfg.Timeouts.Update
	stillWants(s, "notified after five periods", s.hearList(150, 150, 200, 250), false)
	s.env.Now += s.cfg.Timeouts.Update
	stillWants(s, "notified after six", s.hearList(150, 150, 200, 250), true)
}

func TestAFailedSearchForThePredecessorProbesNobodyInAClosedNetworkToo(t *testing.T) {
	s, _ := doubting(t)
	s.env.Closed, s.cfg.Counters.Lookup = true, 1
	s.losePredecessor()
	s.CheckPredecessor()
	s.ack(s.last())
	s.judged = len(s.sent)
	s.elapse(time.Minute)
	s.wantSent("")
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
