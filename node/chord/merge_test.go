package chord_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// seeksOtherRing matches the lookup of node 10's own successor.
func seeksOtherRing(m *wire.Message) bool {
	return m.Type == wire.FindSucc && m.ID == spot(10).id().Next()
}

func TestOnlyALoneNodeHurriesToLookForAnotherRing(t *testing.T) {
	w := unansweredJoiner(t, 10, 50)
	w.run(3 * time.Second)
	want(w, "a founder has looked", len(w.sentWhere(seeksOtherRing)) > 0, true)

	w = usualWorld(t).join(200)
	w.run(3 * time.Second)
	want(w, "a joiner has looked", len(w.sentWhere(seeksOtherRing)) > 0, false)
}

func TestMergeAsksASeedEveryOtherTurnAndAFingerEveryFourth(t *testing.T) {
	const fiveTurns = 110 * time.Second
	w := usualWorld(t).join(200)
	w.run(fiveTurns)
	var seed []bool
	for _, s := range destinations(w.sentWhere(seeksOtherRing)) {
		seed = append(seed, s == 200)
	}
	want(w, "asked the seed", fmt.Sprint(seed), "[true true false true]")

	w = newWorld(t, 10, 20).join(20)
	w.run(fiveTurns)
	want(w, "with one finger, asked each turn", len(w.sentWhere(seeksOtherRing)) >= 5, true)

	w = newWorld(t, 10).start()
	w.run(fiveTurns)
	want(w, "with no seed or finger, messages", len(w.sent), 0)
}

func TestLostPeerIsForgottenOnlyOnceItProvesToBeInOurRing(t *testing.T) {
	w := usualWorld(t).settle()
	w.silent[98] = true
	w.rememberSpots(98, 99)
	w.run(3 * w.cfg.Timeouts.Merge)
	wantSpots(w, "remembered", spotsOf(w.node.WorthRemembering()), 20, 30, 50, 80, 150, 40, 98)
	want(w, "merged", w.saw(chord.Merged), false)
}

func TestMemberVisitsANearerOwnerFromAnotherRingAndNotifiesAFartherOne(t *testing.T) {
	for name, c := range map[string]struct {
		owner            spot
		leaving          bool
		probed, notified []spot
	}{
		"nearer":        {owner: 15, probed: []spot{15}},
		"farther":       {owner: 25, notified: []spot{25}},
		"itself":        {owner: 10},
		"while leaving": {owner: 15, leaving: true},
	} {
		t.Run(name, func(t *testing.T) {
			w := usualWorld(t).join(200)
			w.until("the seed is asked", func() bool { return slices.ContainsFunc(w.sent, seeksOtherRing) })
			answer := response(wire.Succ, c.owner, w.sentWhere(seeksOtherRing)[0])
			if c.leaving {
				w.startLeaving()
			}
			w.afresh().node.Handle(answer)
			wantSpots(w, "probed", destinations(w.sentWhere(chord.IsProbe)), c.probed...)
			w.wantSentTo(wire.Notify, c.notified...)
		})
	}
}
