package leader

import (
	"maps"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A round is one look at the leader's range, and the changes that follow from it.
type round struct {
	leader *Leader
	keys   ring.Range
	survey *agreement.Survey
	// window is the placement's. candidates also has the nodes on other hosts that a look further has found.
	window, candidates []wire.Addr
	lookedFurther      bool
	// hints is the leader's, when the round began.
	hints []wire.Addr
	// horizon is the last id at which the round could have found a candidate.
	horizon ring.ID
	// surveyed is set once no more nodes will be asked.
	surveyed bool

	holdings []agreement.Holding
	// decisive is how many of the window's first nodes the choice of holders has depended on.
	decisive int
	// settled is where a majority of the holders that the range should have are in its stable view.
	settled arcs.Set
	// backlog counts the copies that the round has to make, and behind those that its repairs have failed to.
	backlog, behind int
	// current is where the round has brought each holder up to date.
	current map[wire.Addr]arcs.Set
	// repairsBegan is when the first of the syncs did that show it.
	repairsBegan time.Duration
	// obstacle is why a copy has failed, if that will not pass by itself.
	obstacle rpc.Status
}

func (r *round) run(done func(error)) {
	l := r.leader
	r.surveyed = true
	r.current = map[wire.Addr]arcs.Set{}
	pieces := r.pieces()
	top := uint64(0)
	var watched []wire.Addr
	for _, piece := range pieces {
		r.holdings = append(r.holdings, r.survey.Holding(piece))
		target := r.choose(piece.Value)
		watched = shared.AppendNew(watched, addrsOf(target)...)
		r.decisive = max(r.decisive, r.decisiveFor(target))
		if piece.Value != nil {
			top = max(top, piece.Value.Number.Step)
		}
	}
	l.placement.Watch(watched)
	l.noteOutages(r.holdings)
	r.introduceStrangers()
	machine.All(pieces, func(piece view.Arc, ended func(error)) { r.tend(piece, top, ended) }, func(err error) {
		r.end(err)
		done(err)
	})
}

func (r *round) tend(piece view.Arc, top uint64, done func(error)) {
	holding := r.survey.Holding(piece)
	if !holding.Majority {
		r.backlog = max(r.backlog, 1, len(holding.WaitsFor()))
		r.leader.endure(r, piece, done)
		return
	}
	c := &change{round: r, keys: piece.Keys, view: r.survey.Located(piece.Value), top: top, done: done}
	c.target = c.stagger(r.choose(piece.Value))
	c.begin(piece.Value)
}

// show has the round's holdings follow a view that it has had chosen.
func (r *round) show(chosen view.Arc) {
	at := slices.IndexFunc(r.holdings, func(h agreement.Holding) bool { return h.Keys == chosen.Keys })
	r.holdings[at] = r.survey.Holding(chosen)
}

func (r *round) end(err error) {
	l := r.leader
	if err == nil || r.behind > 0 {
		r.backlog = r.behind
	}
	r.dropSpentHints()
	// The ring will not say when such a node answers again, since it has not given it up.
	if err == nil && r.hasSilentCandidate() {
		l.host.Env.Within(&l.outages.nextLook, l.host.Config.Timeouts.Update)
	}
	maps.DeleteFunc(l.tooSmall, func(_ view.Incarnation, until time.Duration) bool { return until <= l.host.Env.Now })
}

// dropSpentHints keeps a node that has stopped from holding up every later survey.
func (r *round) dropSpentHints() {
	l := r.leader
	settled := r.settled.Covers(arcs.Of(r.keys))
	l.hints = slices.DeleteFunc(l.hints, func(node wire.Addr) bool {
		asksAgain := slices.ContainsFunc(l.reviews, func(review pendingReview) bool { return review.request.From == node })
		report := r.survey.At(node)
		silent := report != nil && report.Err != nil
		return !asksAgain && (settled || silent)
	})
}

func (r *round) hasSilentCandidate() bool {
	return slices.ContainsFunc(r.window, func(node wire.Addr) bool {
		report := r.survey.At(node)
		if report == nil {
			return false
		}
		stillLoading := report.Err == nil && report.Incarnation == 0 && report.Disk == health.Healthy
		return report.Err != nil || stillLoading
	})
}

// decisiveFor returns more than the window has if any further node could have mattered.
func (r *round) decisiveFor(target []view.Holder) (count int) {
	anyNode := len(r.window) + 1
	if !isIdeal(target, r.leader.host.Config.Store.Copies) {
		return anyNode
	}
	for _, holder := range target {
		at := slices.Index(r.window, holder.Addr)
		if _, fit := r.fit(holder.Addr); at < 0 || !fit {
			return anyNode
		}
		count = max(count, at+1)
	}
	return count
}

// stillChooses reports whether the round would have chosen the same holders from another window.
func (r *round) stillChooses(window []wire.Addr) bool {
	if r.decisive > len(r.window) {
		return slices.Equal(window, r.window)
	}
	return len(window) >= r.decisive && slices.Equal(window[:r.decisive], r.window[:r.decisive])
}

// introduceStrangers tells the ring of members that answer and ought to be in the window. They
// are in another ring of this store, as when all the nodes between the two have left together.
func (r *round) introduceStrangers() {
	h := r.leader.host
	for _, report := range r.survey.Reports {
		inSight := report.Addr.ID.Within(h.Env.Self.ID, r.window[len(r.window)-1].ID) || r.leader.placement.SeesAll()
		if report.Live() && !report.Leaving && inSight && !slices.Contains(r.window, report.Addr) {
			h.Chord.Remember([]wire.Addr{report.Addr})
		}
	}
}
