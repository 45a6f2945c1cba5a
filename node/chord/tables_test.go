package chord

import (
	"fmt"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestOnlyAMemberOwnsEvenItsOwnID(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.predecessor = predecessor{}
	for _, state := range []State{Joining, Member, Leaving} {
		s.state = state
		stillWants(s, fmt.Sprint("owned in state ", state), s.Owns(s.self.ID), state == Member)
	}
}

func TestNodeSeesTheWholeRingIfItsListComesRoundOrItIsAlone(t *testing.T) {
	s := newStill(t, config.Enecuum)
	stillWants(s, "in a large ring", s.SeesWholeRing(), false)
	s.followedBy(20, 250)
	stillWants(s, "in a small ring", s.SeesWholeRing(), true)
	s.followedBy()
	stillWants(s, "alone", s.SeesWholeRing(), true)
}

func TestPeersBeforeALimitAreTheSuccessorAndTheLiveNodes(t *testing.T) {
	s := newStill(t, config.Enecuum)
	s.suspect(20, 40)
	s.wantPlaces("peers", s.PeersBefore(place(150).id()), 20, 30, 50, 80)
}
