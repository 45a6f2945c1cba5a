package chord_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestOnlyTheFastModeRemembersWhoAnsweredALookup(t *testing.T) {
	for mode, owner := range map[config.Mode]ringtest.Spot{config.Fast: 200, config.Enecuum: ringtest.Nobody} {
		w := ringtest.UsualWorld(t)
		w.Cfg.Routing.Mode = mode
		w.Settle().Lookup(180)
		w.RunFor(ringtest.OneExchange)
		ringtest.Want(w, fmt.Sprint("owner in mode ", mode), namedOwnerOf(w, 180), owner)
	}
}

func TestAwaitedRepliesAreNotCountedAsDrops(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	ringtest.Want(w, "drops", w.Env.Drops.Count(machine.Unsolicited), 0)
}

func TestMemberAsksANearerNodeThatProbesOrHintsIt(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	w.Probe(15).Send()
	w.Request(wire.Hint, 17, w.Self.ID()).Send()
	ringtest.WantSpots(w, "probes", ringtest.Destinations(w.SentWhere(chord.IsProbe)), 15, 17)
}

func TestJoinerJoinsThroughWhoeverProbesItWithinABound(t *testing.T) {
	w := unansweredJoiner(t)
	for range 100 {
		w.Probe(20).With(wire.Current).Send()
	}
	wantSentTo(w, wire.Join, slices.Repeat([]ringtest.Spot{20}, 64)...)
}

func TestJoinerJoinsThroughARingOnlyProberOnceThatHasAnswered(t *testing.T) {
	w := unansweredJoiner(t)
	w.Lose = func(m *wire.Message) bool { return m.Type == wire.Join }
	w.Probe(20).Send()
	w.RunFor(ringtest.OneExchange)
	wantSentTo(w, wire.Join)
	w.Probe(20).Send()
	wantSentTo(w, wire.Join, 20)
}
