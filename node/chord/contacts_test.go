package chord_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func contactsAt(spots ...spot) (addrs []wire.Addr) {
	for _, s := range spots {
		addrs = append(addrs, s.addr())
	}
	return addrs
}

func (w *world) rememberSpots(spots ...spot) { w.node.Remember(contactsAt(spots...)) }

// unansweredJoiner returns a joining node to which nobody replies. With no
// seeds, it has one whose name is yet to be resolved.
func unansweredJoiner(t *testing.T, seeds ...spot) *world {
	w := usualWorld(t)
	w.cfg.Seeds = []string{"seed.example"}
	w.lose = func(*wire.Message) bool { return true }
	return w.start(seeds...)
}

func TestJoinTriesAllLostPeersAtFirstAndThenFourARound(t *testing.T) {
	w := unansweredJoiner(t, 50).afresh()
	w.rememberSpots(50, 101, 102, 103, 104, 105)
	w.node.Create()
	w.run(5 * time.Second)
	wantSpots(w, "joins", destinations(w.sentOfType(wire.Join))[:11],
		50, 101, 102, 103, 104, 105,
		50, 104, 105, 101, // the seed is among the four
		50)
}

func TestPeerThatIsLostAgainAndAgainDisplacesNoOther(t *testing.T) {
	w := unansweredJoiner(t)
	w.rememberSpots(98)
	w.rememberSpots(slices.Repeat([]spot{99}, 200)...)
	wantSpots(w, "remembered", spotsOf(w.node.WorthRemembering()), 98, 99)
}

func TestRoundHasEachSeedOnceAndAtMost256(t *testing.T) {
	w := unansweredJoiner(t, 50, 80, 50)
	w.until("a round fails", func() bool { return w.saw(chord.JoinFailed) })
	wantSpots(w, "seeds", spotsOf(w.node.Problem().Silent), 50, 80)

	seeds := slices.Repeat(contactsAt(99), 300)
	for i := 1; i < len(seeds); i++ {
		seeds[i].ID = seeds[i-1].ID.Next()
	}
	w = unansweredJoiner(t)
	w.node.SetSeeds(seeds)
	w.until("a round fails", func() bool { return len(w.node.Problem().Silent) > 0 })
	want(w, "seeds", len(w.node.Problem().Silent), 256)
}

func TestRoundBeginsAgainOnlyForTheFirstSeedsOrOnBecomingAFounder(t *testing.T) {
	for name, c := range map[string]struct{ before, after, joins []spot }{
		"first seeds":   {nil, []spot{50}, []spot{50}},
		"now a founder": {[]spot{50}, []spot{50, 10}, []spot{50}},
		"another seed":  {[]spot{50}, []spot{50, 80}, nil},
		"still none":    {nil, nil, nil},
	} {
		w := unansweredJoiner(t, c.before...).afresh()
		w.rememberSpots(99)
		w.node.SetSeeds(contactsAt(c.after...))
		wantSpots(w, name, destinations(w.sent), c.joins...)
	}
}
