package chord

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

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
