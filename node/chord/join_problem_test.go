package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestProblemNamesTheSilentSeeds(t *testing.T) {
	w := usualWorld(t)
	w.silent[50], w.silent[80] = true, true
	w.start(50, 80)
	w.until("a round fails", func() bool { return w.saw(chord.JoinFailed) })
	wantSpots(w, "silent seeds", spotsOf(w.node.Problem().Silent), 50, 80)

	w.silent[80] = false
	w.until("the node is a member", func() bool { return w.node.State() == chord.Member })
	wantSpots(w, "silent seeds", spotsOf(w.node.Problem().Silent))
}

func TestProblemNamesTheWrongAddress(t *testing.T) {
	for _, c := range []struct {
		name                  string
		refuser, source       spot
		callsItself, seesUsAt spot
	}{
		{name: "seed sees us elsewhere", refuser: 200, source: 99, seesUsAt: 99},
		{name: "seed calls itself something else", refuser: 77, source: 10, callsItself: 77},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := usualWorld(t).start(200)
			refusal := response(wire.Misaddressed, c.refuser, w.sentOfType(wire.Join)[0])
			refusal.Found = c.source.addr()
			w.node.Handle(refusal)

			problem := w.node.Problem()
			want(w, "reported", w.saw(chord.JoinFailed), true)
			want(w, "gate", spotOf(problem.Seed), 200)
			want(w, "calls itself", spotOf(problem.CallsItself), c.callsItself)
			want(w, "sees us at", spotOf(problem.SeesUsAt), c.seesUsAt)
		})
	}
}

func TestRefusalGoesToWhereTheJoinCameFrom(t *testing.T) {
	w := usualWorld(t).settle()
	join, source := w.joinOf(5), spot(99).addr()
	w.node.RefuseJoin(&join.Message, source)

	m := join.results()[0]
	want(w, "type", m.Type, wire.Misaddressed)
	want(w, "destination", m.Destination, wire.Addr{ID: join.Sender.ID, Endpoint: source.Endpoint})
	want(w, "found", m.Found, source)
}

func TestRefusalCountsOnlyForTheJoinOfAJoiningNode(t *testing.T) {
	w, join := joinedPastSilentSeed(t)
	w.wantDrop(response(wire.Misaddressed, 99, join), machine.Unsolicited)

	w.lookup(100)
	lookup := w.sent[0]
	w.node.Create()
	w.wantDrop(response(wire.Misaddressed, 99, lookup), machine.Unsolicited)
}
