package leader

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// survey begins a round. It has placement make sure of the range, and then asks the range's holders,
// and as many candidates as it takes to choose the next.
func (l *Leader) survey(done func(*round, error)) {
	l.placement.Refresh(func(err error) {
		if err != nil {
			done(nil, err)
			return
		}
		r := l.newRound()
		if r == nil {
			done(nil, rpc.NotOwner)
			return
		}
		r.askEnough(func(err error) { done(r, err) })
	})
}

// newRound returns a round that has asked nobody yet, or nil if the node leads no range.
func (l *Leader) newRound() *round {
	keys, leads := l.placement.Keys()
	if !leads {
		return nil
	}
	r := &round{leader: l, keys: keys, survey: l.agreement.Survey(keys), askers: slices.Clone(l.askers)}
	r.takeWindow()
	return r
}

// takeWindow has the round choose from the nodes that the ring shows now.
func (r *round) takeWindow() {
	l := r.leader
	r.window = l.placement.Window()
	r.candidates = r.window
	if l.placement.SeesAll() {
		r.lookedFurther = true         // there is no node beyond the window
		r.horizon = l.host.Env.Self.ID // all the way round
	} else {
		r.lookedFurther = false
		r.horizon = r.window[len(r.window)-1].ID
	}
}

// askEnough surveys nodes until the round can choose its holders. It assumes that each candidate which it has not
// asked can take copies, asks those that it would then choose, and begins again with their answers, until none is left
// to ask. If a node of the window turns out to store no keys, it calls for another round and fails with rpc.Busy.
func (r *round) askEnough(done func(error)) {
	r.survey.Ask(slices.Concat(r.worthAsking(), r.askers)...)
	if !r.survey.Idle() {
		r.survey.WhenIdle(func() { r.askEnough(done) })
		return
	}
	l := r.leader
	switch {
	case !slices.Equal(r.window, l.placement.Window()):
		// The ring has changed meanwhile, perhaps by the join of the very node whose review began this round.
		r.takeWindow()
		r.askEnough(done)
	case r.windowIsSparse():
		// The next round takes a census, which passes over the members that store no keys.
		l.placement.SuspectSparse()
		l.Recheck()
		done(rpc.Busy)
	case r.lookedFurther || r.windowSuffices():
		done(nil)
	default:
		r.lookFurther(func() { r.askEnough(done) })
	}
}

// lookFurther adds candidates from beyond the window, on other hosts than the holders that the round would choose so far.
func (r *round) lookFurther(done func()) {
	r.lookedFurther = true
	r.leader.placement.FindOtherHosts(addrsOf(r.choose(nil)), func(nodes []wire.Addr, reached ring.ID) {
		r.candidates = shared.AppendNew(slices.Clip(r.candidates), nodes...) // Clip, as the window shares the array
		r.horizon = reached
		done()
	})
}

// worthAsking returns the nodes that the round would choose as holders, by what it knows so far. If those that it has
// asked leave a piece without a majority, it adds more of the window. They may know a later view, or have copies.
func (r *round) worthAsking() (nodes []wire.Addr) {
	hasAllAnswers := r.survey.Idle() && len(r.survey.Reports) > 0
	for _, piece := range r.pieces() {
		nodes = append(nodes, addrsOf(r.choose(piece.Value))...)
		if hasAllAnswers && !r.survey.Holding(piece).Majority {
			nodes = append(nodes, r.nearest(r.leader.placement.WidestSurvey())...)
		}
	}
	return nodes
}

// nearest returns so many of the window's first nodes, or all if it has fewer.
func (r *round) nearest(count int) []wire.Addr {
	if len(r.window) < count {
		return r.window
	}
	return r.window[:count]
}

// pieces cuts the round's range by the latest views that the leader knows. A piece's view may be nil.
func (r *round) pieces() []view.Arc { return r.leader.agreement.Pieces(r.keys) }

// windowIsSparse reports whether a node of the window has turned out to store no keys.
func (r *round) windowIsSparse() bool {
	return slices.ContainsFunc(r.window, func(node wire.Addr) bool {
		report := r.survey.At(node)
		return report != nil && shared.StoresNoKeys(report.Err)
	})
}

// windowSuffices reports whether there is no need to look beyond the window: whether each piece would
// get store.copies holders, all on different hosts, and all of which should be given copies.
func (r *round) windowSuffices() bool {
	for _, piece := range r.pieces() {
		target := r.choose(piece.Value)
		if !isFullAndSpread(target, r.leader.host.Config.Store.Copies) {
			return false
		}
		for _, holder := range target {
			if !r.isFit(holder.Addr) { // it is kept only for want of a better node
				return false
			}
		}
	}
	return true
}

// choose returns the holders that an arc should have. v is its present view, or nil.
func (r *round) choose(v *view.View) []view.Holder { return r.newChoice(v).pick() }

// newChoice returns the choice of holders for an arc, by what the survey has found so far. v is its present view, or nil.
func (r *round) newChoice(v *view.View) *choice {
	c := &choice{
		copies:     r.leader.host.Config.Store.Copies,
		candidates: r.candidates,
		fitVolume:  r.fitVolume,
		survey:     r.survey,
	}
	if v != nil {
		// A first view has only its founder for a holder. Its sources have the copies, so they count as holders here.
		c.holders = r.survey.Located(v).List(v.Holders | v.Sources)
	}
	return c
}

// fitVolume returns the volume at an address, and whether that is fit, which is to say that it should be given copies.
// A node that has not been asked passes as fit while the survey goes on, so that it is chosen and then asked.
func (r *round) fitVolume(node wire.Addr) (volume view.Holder, fit bool) {
	report := r.survey.At(node)
	if report == nil {
		return view.Holder{Addr: node, Incarnation: unknownVolume}, !r.surveyed
	}
	l := r.leader
	tooSmall := l.host.Env.Now < l.tooSmallUntil[report.Incarnation]
	return report.Holder(), report.Fit() && !tooSmall
}

// isFit reports whether the node at an address should be given copies.
func (r *round) isFit(node wire.Addr) bool {
	_, fit := r.fitVolume(node)
	return fit
}
