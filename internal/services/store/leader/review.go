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

const (
	// maxReviews bounds the reviews that wait for a round.
	maxReviews = 256
	// maxAskers bounds the nodes, beyond its window, that a leader surveys because they have asked for a review.
	maxAskers = 128
)

// A Review is a leader's word on how its range stands. The node that has asked for it has learned the range's views.
type Review struct {
	// Settled is where the view is stable, has the holders that it should, and is known to a majority of them.
	// Nothing there depends on any other node.
	Settled arcs.Set
	// Repaired is set if the node that has asked is an up-to-date holder of all of the range.
	Repaired bool
	// Wanted is set if the leader would choose the node that has asked as a holder, supposing that the node were
	// able to take copies and the leader knew of it. It is not set for a present holder that is to be replaced.
	Wanted bool
	// Obstacle is not rpc.OK if a node cannot take its copies, for a reason that will not pass by itself.
	Obstacle rpc.Status
	// Outage is not nil if some of the range lacks a majority.
	Outage *shared.WaitingError
}

// A Basis says which of a leader's rounds a review may be based on.
type Basis bool

const (
	// LastRound lets the leader answer at once, if its last round has settled the range.
	LastRound Basis = false
	// NewRound asks for a round that deals with the asking node after it has asked.
	NewRound Basis = true
)

// A pendingReview is a request for a review that waits for a round.
type pendingReview struct {
	request *rpc.Request
	keys    ring.Range
	// came is when the request arrived.
	came time.Duration
}

// Review asks another leader, or this one, how its range stands, and learns the views in the answer.
// It may have to wait for a whole round.
func (l *Leader) Review(of placement.Leader, basis Basis, done func(Review, error)) {
	host := l.host
	args := host.Calls.Args(shared.OpReview)
	args.Range(of.Keys)
	args.Bool(basis == NewRound)
	var review Review
	read := func(args, payload *pack.Reader) {
		review.Repaired = args.Bool()
		review.Wanted = args.Bool()
		review.Obstacle = rpc.Status(args.Uint())
		if lacksMajority := args.Bool(); lacksMajority {
			review.Outage = &shared.WaitingError{Nodes: rpc.ReadAddrs(args)}
		}
		review.Settled = arcs.Read(payload)
		l.agreement.LearnViews(of.Addr, payload)
	}
	ended := func(err error) { done(review, err) }
	host.Calls.CallWithin(shared.TransferLimit, of.Addr, args, rpc.Payload{}, shared.Reading(read, ended))
}

// ServeReview answers from the last round, if the caller allows that and the round has
// settled the range. Otherwise it calls for a round, which surveys the caller too and then answers.
func (l *Leader) ServeReview(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	basis := Basis(args.Bool())
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		settled := l.last != nil && l.last.settled.Covers(arcs.Of(keys))
		switch {
		case basis == LastRound && settled:
			l.answerReview(r, keys)
		case len(l.reviews) == maxReviews:
			r.Refuse(rpc.Busy)
		default:
			l.addAsker(r.From)
			l.reviews = append(l.reviews, pendingReview{request: r, keys: keys, came: l.host.Env.Now})
			l.Look()
		}
	})
}

// addAsker has the next rounds survey a node. If there are maxAskers already, it forgets the oldest.
func (l *Leader) addAsker(node wire.Addr) {
	if len(l.askers) >= maxAskers {
		l.askers = l.askers[1:]
	}
	l.askers = shared.AppendNew(l.askers, node)
}

// hasReviewFrom reports whether a node's request for a review waits for the next round.
func (l *Leader) hasReviewFrom(node wire.Addr) bool {
	return slices.ContainsFunc(l.reviews, func(review pendingReview) bool { return review.request.From == node })
}

// takeAnswerable removes and returns the reviews that came during the last round, before its repairs began, from
// holders that it has then brought up to date. They would otherwise wait through another round, only to hear the same.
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

// hasRepaired reports whether the round has brought a node up to date in all of the range.
func (r *round) hasRepaired(node wire.Addr) bool { return r.repaired[node].Covers(arcs.Of(r.keys)) }

// answerReview replies with what the last round has found. It refuses if there is none, or its range is not keys.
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

// wouldChoose reports whether a node would be a holder of the end of the range, if it were able to take copies.
// It makes the round's choice again with that one difference, and with the node as a candidate if the round's
// search for candidates has reached as far as its id.
func (r *round) wouldChoose(node wire.Addr) bool {
	self := r.leader.host.Env.Self.ID
	c := r.newChoice(r.leader.agreement.View(r.keys.To))
	if !slices.Contains(c.candidates, node) && node.ID.Within(self, r.horizon) {
		byDistance := func(a, b wire.Addr) int { return a.ID.Sub(self).Compare(b.ID.Sub(self)) }
		c.candidates = append(slices.Clone(c.candidates), node)
		slices.SortFunc(c.candidates, byDistance)
	}
	c.fitVolume = func(candidate wire.Addr) (view.Holder, bool) {
		if candidate == node {
			return view.Holder{Addr: node, Incarnation: unknownVolume}, true
		}
		return r.fitVolume(candidate)
	}
	return slices.Contains(addrsOf(c.pick()), node)
}
