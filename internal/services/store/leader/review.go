package leader

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxReviews bounds those that wait for a round.
const maxReviews = 256

// A Review is a leader's word on how its range stands. The node that has asked for it has learned the range's views.
type Review struct {
	// Settled is where a majority of the holders that the range should have are in its stable view.
	// Nothing there depends on any other node.
	Settled arcs.Set
	// Repaired is set if all of the range is, and the node that has asked is an up-to-date holder of it.
	Repaired bool
	// Wanted is set if the node that has asked is a holder, or would be if its disk were fit and the leader knew of it.
	Wanted bool
	// Obstacle is not rpc.OK if a node cannot take its copies, for a reason that will not pass by itself.
	Obstacle rpc.Status
	// Outage is not nil if some of the range lacks a majority.
	Outage *shared.WaitingError
}

// A pendingReview waits for a round.
type pendingReview struct {
	request *rpc.Request
	keys    ring.Range
	came    time.Duration
}

// takeAnswerable removes and returns the reviews that came during a round, from the holders that it has repaired since.
// They would otherwise wait through another round, only to hear the same.
func (l *Leader) takeAnswerable() (answerable []pendingReview) {
	last := l.last
	var rest []pendingReview
	for _, review := range l.reviews {
		repairedSince := last != nil && review.came < last.repairsBegan && last.hasRepaired(review.request.From)
		if repairedSince {
			answerable = append(answerable, review)
		} else {
			rest = append(rest, review)
		}
	}
	l.reviews = rest
	return answerable
}

func (r *round) hasRepaired(node wire.Addr) bool { return r.current[node].Covers(arcs.Of(r.keys)) }

// Review asks a leader how its range stands. If fresh, the answer comes from a round that has surveyed this node.
func (l *Leader) Review(of placement.Leader, fresh bool, done func(Review, error)) {
	h := l.host
	args := h.Calls.Args(shared.OpReview)
	args.Range(of.Keys)
	args.Bool(fresh)
	var review Review
	read := func(args, payload *pack.Reader) {
		review = Review{Repaired: args.Bool(), Wanted: args.Bool(), Obstacle: rpc.Status(args.Uint()), Settled: arcs.Read(payload)}
		if lacksMajority := args.Bool(); lacksMajority {
			review.Outage = &shared.WaitingError{Nodes: rpc.ReadAddrs(args)}
		}
		l.agreement.LearnViews(of.Addr, payload)
	}
	h.Calls.CallWithin(shared.TransferLimit, of.Addr, args, rpc.Payload{}, shared.Reading(read, func(err error) { done(review, err) }))
}

// ServeReview answers from the last round, or waits for the next.
func (l *Leader) ServeReview(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	fresh := args.Bool()
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		switch {
		case !fresh && l.last != nil && l.last.settled.Covers(arcs.Of(keys)):
			l.answerReview(r, keys)
		case len(l.reviews) == maxReviews:
			r.Refuse(rpc.Busy)
		default:
			l.hints = shared.AppendNew(l.hints[max(len(l.hints)-maxHints+1, 0):], r.From)
			l.reviews = append(l.reviews, pendingReview{request: r, keys: keys, came: l.host.Env.Now})
			l.Look()
		}
	})
}

func (l *Leader) answerReview(r *rpc.Request, keys ring.Range) {
	last := l.last
	if last == nil || last.keys != keys {
		r.Refuse(rpc.NotOwner)
		return
	}
	var waitsFor []wire.Addr
	lacksMajority := false
	for _, holding := range last.holdings {
		if !holding.Majority {
			lacksMajority = true
			waitsFor = shared.AppendNew(waitsFor, holding.WaitsFor()...)
		}
	}
	var result, payload pack.Writer
	result.Bool(last.hasRepaired(r.From))
	result.Bool(last.wouldChoose(r.From))
	result.Uint(uint64(last.obstacle))
	result.Bool(lacksMajority)
	rpc.WriteAddrs(&result, shared.FirstNamed(waitsFor))
	last.settled.Write(&payload)
	l.agreement.WriteViews(&payload, keys)
	r.Reply(result.Bytes(), rpc.NewPayload(payload.Bytes()))
}

// wouldChoose reports whether a node would be a holder of the end of the range, were it a fit candidate.
func (r *round) wouldChoose(node wire.Addr) bool {
	self := r.leader.host.Env.Self.ID
	c := r.choice(r.leader.agreement.View(r.keys.To))
	if !slices.Contains(c.candidates, node) && node.ID.Within(self, r.horizon) {
		c.candidates = append(slices.Clone(c.candidates), node)
		slices.SortFunc(c.candidates, func(a, b wire.Addr) int { return a.ID.Sub(self).Compare(b.ID.Sub(self)) })
	}
	c.fit = func(candidate wire.Addr) (view.Holder, bool) {
		if candidate == node {
			return view.Holder{Addr: node, Incarnation: unknownVolume}, true
		}
		return r.fit(candidate)
	}
	return slices.Contains(addrsOf(c.make()), node)
}
