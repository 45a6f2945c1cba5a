package chord

import (
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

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
