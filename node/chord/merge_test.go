package chord_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// seeksOtherRing matches the lookup of node 10's own successor.
func seeksOtherRing(m *wire.Message) bool {
	return m.Type == wire.FindSucc && m.ID == ringtest.Spot(10).ID().Next()
}

func TestOnlyALoneNodeHurriesToLookForAnotherRing(t *testing.T) {
	w := unansweredJoiner(t, 10, 50)
	w.RunFor(3 * time.Second)
	ringtest.Want(w, "a founder has looked", len(w.SentWhere(seeksOtherRing)) > 0, true)

	w = ringtest.UsualWorld(t).Join(200)
	w.RunFor(3 * time.Second)
	ringtest.Want(w, "a joiner has looked", len(w.SentWhere(seeksOtherRing)) > 0, false)
}

func TestMergeAsksASeedEveryOtherTurnAndAFingerEveryFourth(t *testing.T) {
	const fiveTurns = 110 * time.Second
	w := ringtest.UsualWorld(t).Join(200)
	w.RunFor(fiveTurns)
	var seed []bool
	for _, s := range ringtest.Destinations(w.SentWhere(seeksOtherRing)) {
		seed = append(seed, s == 200)
	}
	ringtest.Want(w, "asked the seed", fmt.Sprint(seed), "[true true false true]")

	w = ringtest.NewWorld(t, 10, 20).Join(20)
	w.RunFor(fiveTurns)
	ringtest.Want(w, "with one finger, asked each turn", len(w.SentWhere(seeksOtherRing)) >= 5, true)

	w = ringtest.NewWorld(t, 10).Start()
	w.RunFor(fiveTurns)
	ringtest.Want(w, "with no seed or finger, messages", len(w.Sent), 0)
}

func TestLostPeerIsForgottenOnlyOnceItProvesToBeInOurRing(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Silent[98] = true
	rememberSpots(w, 98, 99)
	w.RunFor(3 * w.Cfg.Timeouts.Merge)
	ringtest.WantSpots(w, "remembered", ringtest.SpotsOf(w.Node.WorthRemembering()), 20, 30, 50, 80, 150, 40, 98)
	ringtest.Want(w, "merged", w.Saw(chord.Merged), false)
}

func TestMemberVisitsANearerOwnerFromAnotherRingAndNotifiesAFartherOne(t *testing.T) {
	for name, c := range map[string]struct {
		owner            ringtest.Spot
		leaving          bool
		probed, notified []ringtest.Spot
	}{
		"nearer":        {owner: 15, probed: []ringtest.Spot{15}},
		"farther":       {owner: 25, notified: []ringtest.Spot{25}},
		"itself":        {owner: 10},
		"while leaving": {owner: 15, leaving: true},
	} {
		t.Run(name, func(t *testing.T) {
			w := ringtest.UsualWorld(t).Join(200)
			w.Until("the seed is asked", func() bool { return slices.ContainsFunc(w.Sent, seeksOtherRing) })
			answer := ringtest.Response(wire.Succ, c.owner, w.SentWhere(seeksOtherRing)[0])
			if c.leaving {
				w.StartLeaving()
			}
			w.Afresh().Node.Handle(answer)
			ringtest.WantSpots(w, "probed", ringtest.Destinations(w.SentWhere(chord.IsProbe)), c.probed...)
			wantSentTo(w, wire.Notify, c.notified...)
		})
	}
}
