package agreement_test

import (
	"errors"
	"slices"
	"testing"

	sw "github.com/enecuum-chord/enecuum-chord/internal/lab/storeworld"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// survey has a proposer at 40, which knows no view yet, ask some nodes about the arc.
// It returns the finished survey, and the view of the arc that the proposer has learned.
func survey(w *sw.World, nodes ...wire.Addr) (*agreement.Survey, *view.View) {
	w.Helper()
	proposer := newProposer(w.At(40))
	s := proposer.Survey(arc)
	sw.BeginErr(w.At(40), func(done func(error)) {
		s.Ask(nodes...)
		s.WhenIdle(func() { done(nil) })
	}).Ends(nil)
	return s, proposer.View(arc.To)
}

func TestASurveyLearnsAViewOnlyFromASoundReportOfItsOwnStore(t *testing.T) {
	w := sw.NewRing(t, 4)
	reporter := w.At(20)
	current := reporter.View(sw.Key)
	withBarredNode := *current
	withBarredNode.Nodes = slices.Clone(current.Nodes)
	withBarredNode.Nodes[0].Addr = barred

	const notLeaving = false
	argsOf := func(store wire.StoreID) []byte {
		return sw.Fields(uint64(store), uint64(reporter.Incarnation()), int(health.Healthy), notLeaving)
	}
	payloadOf := func(v *view.View) []byte {
		const awaited = 0
		const views = 1
		return sw.Fields(arcs.Of(arc), awaited, views, arc, v)
	}
	withoutLastByte := func(fields []byte) []byte { return fields[:len(fields)-1] }
	args := argsOf(reporter.StoreID())
	payload := payloadOf(current)

	for name, tt := range map[string]struct {
		args, payload []byte
		err           error
		learned       bool
	}{
		"sound":               {args: args, payload: payload, learned: true},
		"empty":               {err: rpc.Malformed},
		"its args are cut":    {args: withoutLastByte(args), payload: payload, err: rpc.Malformed},
		"its view is cut":     {args: args, payload: withoutLastByte(payload), err: rpc.Malformed},
		"of another store":    {args: argsOf(reporter.StoreID() ^ 2), payload: payload},
		"names a barred node": {args: args, payload: payloadOf(&withBarredNode)},
	} {
		reporter.StandIns[shared.OpSurvey] = func(r *rpc.Request) { r.Reply(tt.args, rpc.NewPayload(tt.payload)) }
		s, learned := survey(w, reporter.Addr)
		if err := s.At(reporter.Addr).Err; !errors.Is(err, tt.err) {
			t.Errorf("%s: the report's error is %v, want %v", name, err, tt.err)
		}
		sw.Equal(t, name+": a view was learned", learned != nil, tt.learned)
	}
}

func TestASurveyGoesOnToTheNodesOfTheViewThatItLearns(t *testing.T) {
	w := sw.NewRing(t, 4)
	s, learned := survey(w, w.At(20).Addr)
	sw.Equal(t, "the view", sw.Describe(learned), "[10 20 30]")
	sw.Equal(t, "the holders that have answered", s.Live(learned), learned.Holders)
}

func TestASurveyAsksABoundedNumberOfNodes(t *testing.T) {
	const bound = 256
	w := sw.NewRing(t, 4)
	var nodes []wire.Addr
	for range bound + 1 {
		nodes = append(nodes, w.NewHost().Addr)
	}
	s, _ := survey(w, nodes...)
	sw.Equal(t, "the nodes asked", len(s.Reports), bound)
}
