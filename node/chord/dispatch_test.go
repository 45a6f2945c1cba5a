package chord_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestOnlyTheFastModeRemembersWhoAnsweredALookup(t *testing.T) {
	for mode, owner := range map[config.Mode]spot{config.Fast: 200, config.Enecuum: nobody} {
		w := usualWorld(t)
		w.cfg.Routing.Mode = mode
		w.settle().lookup(180)
		w.run(oneExchange)
		want(w, fmt.Sprint("owner in mode ", mode), w.namedOwnerOf(180), owner)
	}
}

func TestAwaitedRepliesAreNotCountedAsDrops(t *testing.T) {
	w := usualWorld(t).settle()
	want(w, "drops", w.env.Drops.Count(machine.Unsolicited), 0)
}

func TestMemberAsksANearerNodeThatProbesOrHintsIt(t *testing.T) {
	w := usualWorld(t).settle()
	w.probe(15).send()
	w.request(wire.Hint, 17, w.self.id()).send()
	wantSpots(w, "probes", destinations(w.sentWhere(chord.IsProbe)), 15, 17)
}

func TestJoinerJoinsThroughWhoeverProbesItWithinABound(t *testing.T) {
	w := unansweredJoiner(t)
	for range 100 {
		w.probe(20).with(wire.Current).send()
	}
	w.wantSentTo(wire.Join, slices.Repeat([]spot{20}, 64)...)
}

func TestJoinerJoinsThroughARingOnlyProberOnceThatHasAnswered(t *testing.T) {
	w := unansweredJoiner(t)
	w.lose = func(m *wire.Message) bool { return m.Type == wire.Join }
	w.probe(20).send()
	w.run(oneExchange)
	w.wantSentTo(wire.Join)
	w.probe(20).send()
	w.wantSentTo(wire.Join, 20)
}
