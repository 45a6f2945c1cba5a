package chord_test

import (
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func contactsAt(spots ...ringtest.Spot) (addrs []wire.Addr) {
	for _, s := range spots {
		addrs = append(addrs, s.Addr())
	}
	return addrs
}

func rememberSpots(w *ringtest.World, spots ...ringtest.Spot) { w.Node.Remember(contactsAt(spots...)) }

// unansweredJoiner returns a joining node to which nobody replies. With no
// seeds, it has one whose name is yet to be resolved.
func unansweredJoiner(t *testing.T, seeds ...ringtest.Spot) *ringtest.World {
	w := ringtest.UsualWorld(t)
	w.Cfg.Seeds = []string{"seed.example"}
	w.Lose = func(*wire.Message) bool { return true }
	return w.Start(seeds...)
}

func TestJoinTriesAllLostPeersAtFirstAndThenFourARound(t *testing.T) {
	w := unansweredJoiner(t, 50).Afresh()
	rememberSpots(w, 50, 101, 102, 103, 104, 105)
	w.Node.Create()
	w.RunFor(5 * time.Second)
	ringtest.WantSpots(w, "joins", ringtest.Destinations(w.SentOfType(wire.Join))[:11],
		50, 101, 102, 103, 104, 105,
		50, 104, 105, 101, // the seed is among the four
		50)
}

func TestPeerThatIsLostAgainAndAgainDisplacesNoOther(t *testing.T) {
	w := unansweredJoiner(t)
	rememberSpots(w, 98)
	rememberSpots(w, slices.Repeat([]ringtest.Spot{99}, 200)...)
	ringtest.WantSpots(w, "remembered", ringtest.SpotsOf(w.Node.WorthRemembering()), 98, 99)
}

func TestRoundHasEachSeedOnceAndAtMost256(t *testing.T) {
	w := unansweredJoiner(t, 50, 80, 50)
	w.Until("a round fails", func() bool { return w.Saw(chord.JoinFailed) })
	ringtest.WantSpots(w, "seeds", ringtest.SpotsOf(w.Node.Problem().Silent), 50, 80)

	seeds := slices.Repeat(contactsAt(99), 300)
	for i := 1; i < len(seeds); i++ {
		seeds[i].ID = seeds[i-1].ID.Next()
	}
	w = unansweredJoiner(t)
	w.Node.SetSeeds(seeds)
	w.Until("a round fails", func() bool { return len(w.Node.Problem().Silent) > 0 })
	ringtest.Want(w, "seeds", len(w.Node.Problem().Silent), 256)
}

func TestRoundBeginsAgainOnlyForTheFirstSeedsOrOnBecomingAFounder(t *testing.T) {
	for name, c := range map[string]struct{ before, after, joins []ringtest.Spot }{
		"first seeds":   {nil, []ringtest.Spot{50}, []ringtest.Spot{50}},
		"now a founder": {[]ringtest.Spot{50}, []ringtest.Spot{50, 10}, []ringtest.Spot{50}},
		"another seed":  {[]ringtest.Spot{50}, []ringtest.Spot{50, 80}, nil},
		"still none":    {nil, nil, nil},
	} {
		w := unansweredJoiner(t, c.before...).Afresh()
		rememberSpots(w, 99)
		w.Node.SetSeeds(contactsAt(c.after...))
		ringtest.WantSpots(w, name, ringtest.Destinations(w.Sent), c.joins...)
	}
}
