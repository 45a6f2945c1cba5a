package chord

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestOnlyALeaversRepliesSayLeaving(t *testing.T) {
	for _, state := range []State{Member, Leaving} {
		s := newStill(t, config.Enecuum)
		s.state = state
		s.receive(errand{id: 15})
		stillWants(s, "the leaving flag", s.last().Flags.Has(wire.Leaving), state == Leaving)
	}
}

func TestLoneNodeClaimsTheWholeRingOnlyInASucc(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.followedBy()
	for kind, want := range map[wire.Type]wire.Addr{wire.FindSucc: s.self.Addr, wire.FindPred: {}} {
		s.receive(errand{kind: kind, id: 100})
		stillWants(s, fmt.Sprint("the predecessor for ", kind), s.last().Predecessor, want)
	}
}

func TestOwnRequestThatNobodyAwaitsDrawsNoReply(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.receive(errand{id: 5, initiator: 10, sender: 250})
	s.wantSent("")
}

func TestReplyGoesWithoutAListIfItHasNoRouteOrNoRoom(t *testing.T) {
	for want, given := range map[string]func(*still){
		"noRoute":  (*still).leaving,
		"found 10": func(s *still) { s.env.Room = 100 },
	} {
		s := newStill(t, config.Enecuum).given(given)
		s.receive(errand{flags: wire.WantList, id: 5})
		s.wantSent(want)
		s.wantPlaces("list", s.last().Successors)
	}
}
