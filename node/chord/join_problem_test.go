package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestProblemNamesTheSilentSeeds(t *testing.T) {
	w := ringtest.UsualWorld(t)
	w.Silent[50], w.Silent[80] = true, true
	w.Start(50, 80)
	w.Until("a round fails", func() bool { return w.Saw(chord.JoinFailed) })
	ringtest.WantSpots(w, "silent seeds", ringtest.SpotsOf(w.Node.Problem().Silent), 50, 80)

	w.Silent[80] = false
	w.Until("the node is a member", func() bool { return w.Node.State() == chord.Member })
	ringtest.WantSpots(w, "silent seeds", ringtest.SpotsOf(w.Node.Problem().Silent))
}

func TestProblemNamesTheWrongAddress(t *testing.T) {
	for _, c := range []struct {
		name                  string
		refuser, source       ringtest.Spot
		callsItself, seesUsAt ringtest.Spot
	}{
		{name: "seed sees us elsewhere", refuser: 200, source: 99, seesUsAt: 99},
		{name: "seed calls itself something else", refuser: 77, source: 10, callsItself: 77},
	} {
		t.Run(c.name, func(t *testing.T) {
			w := ringtest.UsualWorld(t).Start(200)
			refusal := ringtest.Response(wire.Misaddressed, c.refuser, w.SentOfType(wire.Join)[0])
			refusal.Found = c.source.Addr()
			w.Node.Handle(refusal)

			problem := w.Node.Problem()
			ringtest.Want(w, "reported", w.Saw(chord.JoinFailed), true)
			ringtest.Want(w, "gate", ringtest.SpotOf(problem.Seed), 200)
			ringtest.Want(w, "calls itself", ringtest.SpotOf(problem.CallsItself), c.callsItself)
			ringtest.Want(w, "sees us at", ringtest.SpotOf(problem.SeesUsAt), c.seesUsAt)
		})
	}
}

func TestRefusalGoesToWhereTheJoinCameFrom(t *testing.T) {
	w := ringtest.UsualWorld(t).Settle()
	join, source := w.JoinOf(5), ringtest.Spot(99).Addr()
	w.Node.RefuseJoin(&join.Message, source)

	m := join.Results()[0]
	ringtest.Want(w, "type", m.Type, wire.Misaddressed)
	ringtest.Want(w, "destination", m.Destination, wire.Addr{ID: join.Sender.ID, Endpoint: source.Endpoint})
	ringtest.Want(w, "found", m.Found, source)
}

func TestRefusalCountsOnlyForTheJoinOfAJoiningNode(t *testing.T) {
	w, join := joinedPastSilentSeed(t)
	w.WantDrop(ringtest.Response(wire.Misaddressed, 99, join), machine.Unsolicited)

	w.Lookup(100)
	lookup := w.Sent[0]
	w.Node.Create()
	w.WantDrop(ringtest.Response(wire.Misaddressed, 99, lookup), machine.Unsolicited)
}
