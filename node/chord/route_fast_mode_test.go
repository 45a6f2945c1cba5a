package chord

import (
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestFastModeGoesStraightToAListedNode(t *testing.T) {
	runStillCases(t, config.Fast, nil, []stillCase{
		{"find succ goes to the owner", nil, errand{id: 35}, "ask 40"},
		{"or before it if it is suspect", suspecting(40), errand{id: 35}, "ask 30"},
		{"find pred stops short of the id", nil, errand{kind: wire.FindPred, id: 35}, "ask 30"},
		{"or at it", nil, errand{kind: wire.FindPred, id: 30}, "ask 30"},
		{"or passes it if it must", suspecting(20), errand{kind: wire.FindPred, id: 25}, "ask 30"},
		{"beyond the list, the fingers serve", nil, errand{id: 100}, "ask 80"},
		{"with no list there is no route", func(s *still) { s.leaving(); s.followedBy() }, errand{id: 100}, "noRoute"},
	})
}

func TestFastModeUsesOnlyPlausibleCacheEntries(t *testing.T) {
	key := errand{id: 100}
	runStillCases(t, config.Fast, nil, []stillCase{
		{"owner", func(s *still) { s.learn(90, 120) }, key, "ask 120"},
		{"suspect owner", func(s *still) { s.learn(90, 120); s.suspect(120) }, key, "ask 80"},
		{"stale owner", func(s *still) { s.learn(90, 120); s.outliveCache() }, key, "ask 80"},
		{"owner of other keys", func(s *still) { s.learn(110, 120) }, key, "ask 80"},
		{"range from a smaller ring", func(s *still) { s.learn(90, 200) }, key, "ask 80"},
		{"node just before the id", func(s *still) { s.learn(85, 95) }, key, "ask 95"},
		{"stale node just before the id", func(s *still) { s.learn(85, 95); s.outliveCache() }, key, "ask 80"},
	})
}

func TestFastModePicksTheHopThatShouldFinishSoonest(t *testing.T) {
	typically100ms := func(s *still) { s.peers.firstSamples.add(100 * time.Millisecond) }
	repliedQuickly := func(s *still) { s.learn(55, 60); s.peer(60).cached.took = 10 * time.Millisecond }
	runStillCases(t, config.Fast, typically100ms, []stillCase{
		{"a quick node beats a closer one", func(s *still) { s.timed(50, 10) }, errand{id: 100}, "ask 50"},
		{"a reply's time stands in for a round trip", repliedQuickly, errand{id: 100}, "ask 60"},
		{"speed is no excuse for little progress", func(s *still) { s.timed(20, 1) }, errand{id: 100}, "ask 80"},
		{"a suspect is no candidate", suspecting(80), errand{id: 100}, "ask 50"},
		{"if all make little progress, the closest", suspecting(40, 50, 80), errand{id: 140}, "ask 30"},
		{
			"if all are past the id, the nearest ahead",
			func(s *still) { s.suspect(20, 30, 40, 50, 80); s.learn(190, 200) }, errand{id: 140}, "ask 150",
		},
	})
}

func TestFastModeStepsBackUnlessGoingRoundIsQuicker(t *testing.T) {
	wholeRing := func(s *still) { s.followedBy(20, 30, 40, 50, 60, 70, 80, 90, 100, 110, 120, 250) }
	runStillCases(t, config.Fast, nil, []stillCase{
		{"a few nodes behind", nil, errand{id: 200, sender: 80, forwards: 1}, "ask 250"},
		{"far behind", nil, errand{id: 170, sender: 80, forwards: 1}, "ask 150"},
		{"far behind in a ring that the list holds", wholeRing, errand{id: 35, sender: 20, forwards: 1}, "ask 250"},
	})
}

func TestLikelyOwnerIsALiveNodeThatTheTablesName(t *testing.T) {
	s := newStill(t, config.Fast)
	s.learn(90, 120)
	s.suspect(30)
	for id, want := range map[place]place{5: 10, 15: 20, 25: 0, 35: 40, 100: 120, 130: 0} {
		owner, _ := s.LikelyOwner(id.id())
		stillWants(s, fmt.Sprint("owner of ", id), placeOf(owner.ID), want)
	}
}
