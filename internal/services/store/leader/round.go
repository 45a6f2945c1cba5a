package leader

import (
	"maps"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A round is one look at the leader's range, and the changes that follow from it.
// A piece is a part of the range with one view, and its target is the holders that it should have.
type round struct {
	leader *Leader
	keys   ring.Range

	// The survey, in survey.go, sets the fields from here to surveyed.
	survey *agreement.Survey
	// window is the leader and the next storage nodes, as the ring shows them.
	window []wire.Addr
	// candidates is the nodes from which holders are chosen: the window, and then any further ones on other hosts.
	candidates []wire.Addr
	// lookedFurther is set once there is no more to find beyond the window.
	lookedFurther bool
	// horizon is the last id at which the round could have found a candidate. wouldChoose adds none beyond it.
	horizon ring.ID
	// askers is the nodes that had asked for a review when the round began. The survey asks them too.
	askers []wire.Addr
	// surveyed is set once no more nodes will be asked. From then on, a node that was not asked cannot be chosen.
	surveyed bool

	// holdings describes each piece of the range.
	holdings []agreement.Holding
	// neededPrefix is the greatest prefixNeededFor of the pieces' targets. choiceStands uses it to tell
	// whether a change of the window matters.
	neededPrefix int
	// settled is where the view is stable, has the holders that it should, and is known to a majority of them.
	settled arcs.Set
	// backlog is how many copies may be missing, in the piece that is worst off. Leader.Backlog shows it.
	backlog int
	// behind is how many live holders a repair has left behind, in the piece that is worst off. It becomes the backlog.
	behind int
	// repaired is where the round has brought each holder up to date.
	repaired map[wire.Addr]arcs.Set
	// repairsBegan is when the round's first repair began, or 0 until then.
	// The round may answer the request for a review that a holder has made before that time.
	repairsBegan time.Duration
	// obstacle is why a copy has failed, if that will not pass by itself. Reviews pass it on.
	obstacle rpc.Status
}

// run acts on the round's survey. It chooses each piece's target, has placement watch those nodes, notes which
// pieces lack a majority, and tells the ring of members that it has missed. It then tends all the pieces at once.
func (r *round) run(done func(error)) {
	l := r.leader
	r.surveyed = true
	r.repaired = map[wire.Addr]arcs.Set{}
	pieces := r.pieces()
	var wanted []wire.Addr
	for _, piece := range pieces {
		r.holdings = append(r.holdings, r.survey.Holding(piece))
		target := r.choose(piece.Value)
		wanted = shared.AppendNew(wanted, addrsOf(target)...)
		r.neededPrefix = max(r.neededPrefix, r.prefixNeededFor(target))
	}
	l.placement.Watch(wanted)
	l.noteOutages(r.holdings)
	r.introduceStrangers()

	top := highestStep(pieces)
	tend := func(piece view.Arc, ended func(error)) { r.tend(piece, top, ended) }
	machine.All(pieces, tend, func(err error) {
		r.end(err)
		done(err)
	})
}

// highestStep returns the highest Number.Step among the views of some arcs, or 0 if they have no view.
func highestStep(pieces []view.Arc) (top uint64) {
	for _, piece := range pieces {
		if piece.Value != nil {
			top = max(top, piece.Value.Number.Step)
		}
	}
	return top
}

// tend takes one piece of the range to the holders that it should have, and repairs their copies.
// A piece without a majority can only wait. top is the highest step of any view in the range.
func (r *round) tend(piece view.Arc, top uint64, done func(error)) {
	holding := r.survey.Holding(piece)
	if !holding.Majority {
		missing := max(len(holding.WaitsFor()), 1) // with no view, it knows of no node to wait for
		r.backlog = max(r.backlog, missing)
		r.waitForMajority(piece, done)
		return
	}
	c := &change{round: r, keys: piece.Keys, view: r.survey.Located(piece.Value), top: top, done: done}
	c.target = c.stagger(r.choose(piece.Value))
	c.begin(piece.Value)
}

// updateHolding describes a piece of the range afresh, once the round has had a new view chosen for it.
func (r *round) updateHolding(chosen view.Arc) {
	at := slices.IndexFunc(r.holdings, func(h agreement.Holding) bool { return h.Keys == chosen.Keys })
	r.holdings[at] = r.survey.Holding(chosen)
}

// end sets the round's final backlog, and has the leader forget what later rounds do not need.
// If the round has succeeded while a candidate was not ready, it also sets the time of another look.
func (r *round) end(err error) {
	l := r.leader
	// The repairs have counted the copies that are behind. But if the round has failed before they could, its estimate stands.
	if err == nil || r.behind > 0 {
		r.backlog = r.behind
	}
	r.dropSpentAskers()
	// The candidate is still in the ring's tables, so the ring will not say when it is ready.
	// A failed round is tried again in any case.
	if err == nil && r.hasUnreadyCandidate() {
		l.host.Env.FireWithin(&l.nextLook, l.host.Config.Timeouts.Update)
	}
	maps.DeleteFunc(l.tooSmallUntil, func(_ view.Incarnation, until time.Duration) bool { return until <= l.host.Env.Now })
}

// dropSpentAskers forgets the nodes that once asked for a review: all if the range is settled, and otherwise those
// whose survey call has failed, as they would hold up every later survey. It keeps any whose review is waiting now.
func (r *round) dropSpentAskers() {
	l := r.leader
	settled := r.settled.Covers(arcs.Of(r.keys))
	l.askers = slices.DeleteFunc(l.askers, func(node wire.Addr) bool {
		if l.hasReviewFrom(node) {
			return false
		}
		report := r.survey.At(node)
		callFailed := report != nil && report.Err != nil
		return settled || callFailed
	})
}

// hasUnreadyCandidate reports whether the survey's call to a node of the window has failed,
// or has found that the node has yet to read its disk.
func (r *round) hasUnreadyCandidate() bool {
	for _, node := range r.window {
		report := r.survey.At(node)
		if report == nil { // it was not asked
			continue
		}
		stillLoading := report.Incarnation == 0 && report.Disk == health.Healthy
		if !report.Answered() || stillLoading {
			return true
		}
	}
	return false
}

// prefixNeededFor returns the length of the shortest prefix of the window that contains the target, or
// len(window)+1 if another node could improve the target. One could if the target has too few nodes,
// two on one host, one from beyond the window, or one that should not be given copies.
func (r *round) prefixNeededFor(target []view.Holder) (length int) {
	beyondWindow := len(r.window) + 1
	if !isFullAndSpread(target, r.leader.host.Config.Store.Copies) {
		return beyondWindow
	}
	for _, holder := range target {
		at := slices.Index(r.window, holder.Addr)
		if at < 0 || !r.isFit(holder.Addr) {
			return beyondWindow
		}
		length = max(length, at+1)
	}
	return length
}

// choiceStands reports whether the round would surely have chosen the same holders from another window:
// whether that has the same neededPrefix or, if a further node could have mattered, is the same throughout.
func (r *round) choiceStands(window []wire.Addr) bool {
	if r.neededPrefix > len(r.window) {
		return slices.Equal(window, r.window)
	}
	length := r.neededPrefix
	return len(window) >= length && slices.Equal(window[:length], r.window[:length])
}

// introduceStrangers tells the ring of each live member that has answered the survey, and is missing from the window
// though its id belongs there. Such a node may be in another ring of this store, as when all the nodes between
// the two have left together. The rings can then merge.
func (r *round) introduceStrangers() {
	host := r.leader.host
	windowEnd := r.window[len(r.window)-1].ID
	for _, report := range r.survey.Reports {
		staying := report.Live() && !report.Leaving
		belongsInWindow := report.Addr.ID.Within(host.Env.Self.ID, windowEnd) || r.leader.placement.SeesAll()
		if staying && belongsInWindow && !slices.Contains(r.window, report.Addr) {
			host.Chord.Remember([]wire.Addr{report.Addr})
		}
	}
}
