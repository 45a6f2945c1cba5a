package chord

import (
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestOnlyAJoinThatWeAnswerAsOwnerAdmitsItsInitiator(t *testing.T) {
	join := errand{flags: wire.IsJoin, id: 6, initiator: 5}
	runStillCases(t, config.Enecuum, nil, []stillCase{
		{"join", nil, join, "found 10, probe 5"},
		{"lookup", nil, errand{id: 6, initiator: 5}, "found 10"},
		{"join with no route", (*still).leaving, join, "noRoute"},
	})
}

func TestAckTimesTheHopUnlessTheRequestWasRepeated(t *testing.T) {
	for copies, want := range map[int]time.Duration{1: 30 * time.Millisecond, 2: 0} {
		s := newStill(t, config.Enecuum)
		for range copies {
			s.receive(errand{id: 100})
		}
		s.env.Now += 30 * time.Millisecond
		s.ack(s.last())
		mean, _ := s.RoundTrip(place(80).id())
		stillWants(s, "round trip", mean, want)
		stillWants(s, "a copy still awaits its ack", s.fire(), false)
	}
}

func TestRequestGoesOnUnacknowledgedWhenTooManyAwaitAnAck(t *testing.T) {
	s, waiting := newStill(t, config.Enecuum), new(hop)
	for i := range uint64(maxAwaitedAcks) {
		s.forwarder.hops[^i] = waiting
	}
	s.receive(errand{id: 100})
	s.wantSent("ask 80")
	stillWants(s, "needs an ack", s.last().Flags.Has(wire.NeedsAck), false)
}

func TestOwnOpenLookupIsReroutedAfterAMissedAck(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.Lookup(place(100).id(), func(Answer) {})
	s.fire()
	s.wantSent("ask 80, probe 80, ask 50")
}

func TestNodeThatHasStartedOverReroutesNothing(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.receive(errand{id: 100})
	s.state = Joining
	s.fire()
	s.wantSent("ask 80, probe 80")
}
