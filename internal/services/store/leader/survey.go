package leader

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// survey begins a round. It asks the range's holders, and as many candidates as it takes to choose the next.
func (l *Leader) survey(done func(*round, error)) {
	l.placement.Refresh(func(err error) {
		r := l.newRound()
		if err != nil || r == nil {
			done(nil, cmp.Or[error](err, rpc.NotOwner))
			return
		}
		r.askEnough(func(err error) { done(r, err) })
	})
}

// newRound returns nil if the node leads no range.
func (l *Leader) newRound() *round {
	keys, leads := l.placement.Keys()
	if !leads {
		return nil
	}
	r := &round{leader: l, keys: keys, survey: l.agreement.Survey(keys), hints: slices.Clone(l.hints)}
	r.takeWindow()
	return r
}

// takeWindow has the round choose from the nodes that the ring shows now.
func (r *round) takeWindow() {
	l := r.leader
	r.window = l.placement.Window()
	r.candidates = r.window
	r.horizon = r.window[len(r.window)-1].ID
	r.lookedFurther = l.placement.SeesAll()
	if r.lookedFurther {
		r.horizon = l.host.Env.Self.ID
	}
}

// askEnough takes the candidates that it has not asked to be fit, and asks those that it would then choose.
func (r *round) askEnough(done func(error)) {
	r.survey.Ask(slices.Concat(r.worthAsking(), r.hints)...)
	if !r.survey.Idle() {
		r.survey.WhenIdle(func() { r.askEnough(done) })
		return
	}
	l := r.leader
	holders := r.choose(nil)
	switch {
	case !slices.Equal(r.window, l.placement.Window()): // a node that asks for a review may be ahead of the ring's news of it
		r.takeWindow()
		r.askEnough(done)
	case r.windowIsSparse():
		l.placement.SuspectSparse()
		l.Recheck()
		done(rpc.Busy)
	case r.lookedFurther || r.allTargetsAreIdeal():
		done(nil)
	default:
		r.lookedFurther = true
		l.placement.FindOtherHosts(addrsOf(holders), func(nodes []wire.Addr, reached ring.ID) {
			r.candidates = shared.AppendNew(slices.Clip(r.candidates), nodes...)
			r.horizon = reached
			r.askEnough(done)
		})
	}
}

func (r *round) worthAsking() (nodes []wire.Addr) {
	for _, piece := range r.pieces() {
		nodes = append(nodes, addrsOf(r.choose(piece.Value))...)
		// The view may be further on, or the copies that a loss would go on from.
		if r.survey.Idle() && len(r.survey.Reports) > 0 && !r.survey.Holding(piece).Majority {
			nodes = append(nodes, r.window[:min(len(r.window), r.leader.placement.WidestSurvey())]...)
		}
	}
	return nodes
}

func (r *round) pieces() []view.Arc { return r.leader.agreement.Pieces(r.keys) }

func (r *round) windowIsSparse() bool {
	return slices.ContainsFunc(r.window, func(node wire.Addr) bool {
		report := r.survey.At(node)
		return report != nil && shared.StoresNoKeys(report.Err)
	})
}

func (r *round) allTargetsAreIdeal() bool {
	return !slices.ContainsFunc(r.pieces(), func(piece view.Arc) bool {
		target := r.choose(piece.Value)
		return !isIdeal(target, r.leader.host.Config.Store.Copies) || slices.ContainsFunc(target, r.isStopgap)
	})
}

// isStopgap reports whether a holder has been chosen only for want of a fit node.
func (r *round) isStopgap(holder view.Holder) bool {
	_, fit := r.fit(holder.Addr)
	return !fit
}

// choose returns the holders that an arc with a view, which may be nil, should have.
func (r *round) choose(v *view.View) []view.Holder { return r.choice(v).make() }

func (r *round) choice(v *view.View) choice {
	c := choice{copies: r.leader.host.Config.Store.Copies, candidates: r.candidates, fit: r.fit, report: r.survey.Of}
	c.replaced = func(holder view.Holder) bool { return r.survey.Of(holder) == nil && r.survey.At(holder.Addr).Live() }
	if v != nil {
		// A first view has only its founder for a holder. Its sources have the copies, so they count as holders here.
		c.holders = r.survey.Located(v).List(v.Holders | v.Sources)
	}
	return c
}

func (r *round) fit(node wire.Addr) (view.Holder, bool) {
	report := r.survey.At(node)
	if report == nil {
		return view.Holder{Addr: node, Incarnation: unknownVolume}, !r.surveyed
	}
	l := r.leader
	tooSmall := l.host.Env.Now < l.tooSmall[report.Incarnation]
	return report.Holder(), report.Fit() && !tooSmall
}
