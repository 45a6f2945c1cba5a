package leader

import (
	"cmp"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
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

// A range without a majority waits, for ever by default. Only an operator, or store.wait_for_copies, has it go on.
// The leader then begins a new epoch, whose first view gathers the copies that are left.

// outages is where the leader's range lacks a majority.
type outages struct {
	since    arcs.Map[outage]
	nextLook machine.Timer
	// looking is set while an operator's request is being served.
	looking bool
}

// The zero outage is that of ids which have a majority.
type outage struct {
	ongoing bool
	began   time.Duration
	// reported is set once the operator has been told.
	reported bool
}

func (o outage) Equal(other outage) bool { return o == other }

// noteOutages begins and ends them as a survey has found. One that lasts only while the ring starts is not reported.
func (l *Leader) noteOutages(holdings []agreement.Holding) {
	h := l.host
	var next arcs.Map[outage]
	for _, holding := range holdings {
		for _, piece := range l.outages.since.Pieces(holding.Keys) {
			o := piece.Value
			if holding.Majority {
				if o.reported {
					h.Observe(shared.Event{Kind: shared.RegainedMajority, Keys: piece.Keys})
				}
				continue
			}
			if !o.ongoing {
				o = outage{ongoing: true, began: h.Env.Now}
			}
			if !o.reported && h.Env.Now >= o.began+h.Config.Timeouts.UpdateMax {
				o.reported = true
				h.Observe(shared.Event{Kind: shared.LostMajority, Keys: piece.Keys, Nodes: holding.WaitsFor()})
			}
			next.Set(piece.Keys, o)
		}
	}
	l.outages.since = next
}

// endure accepts the loss of those parts of an arc that have waited for store.wait_for_copies.
func (l *Leader) endure(r *round, arc view.Arc, done func(error)) {
	h := l.host
	limit := h.Config.Store.WaitForCopies
	h.Env.Within(&l.outages.nextLook, h.Config.Timeouts.UpdateMax)
	var overdue []ring.Range
	for _, piece := range l.outages.since.Pieces(arc.Keys) {
		left := piece.Value.began + limit - h.Env.Now
		switch {
		case limit == 0: // never
		case left > 0:
			h.Env.Within(&l.outages.nextLook, left)
		default:
			overdue = append(overdue, piece.Keys)
		}
	}
	accept := func(keys ring.Range, next func(error)) { r.acceptLoss(view.Arc{Keys: keys, Value: arc.Value}, next) }
	machine.Each(overdue, accept, func(error) { done(rpc.NoQuorum) })
}

// acceptLoss begins a new epoch of an arc, whose view may be nil.
func (r *round) acceptLoss(arc view.Arc, done func(error)) {
	l := r.leader
	holding := r.survey.Holding(arc)
	var sources []view.Holder
	var last view.Holder
	for _, report := range r.survey.WithCopies(arc.Keys) {
		last = report.Holder()
		if report.Disk != health.Damaged { // that could never be gathered whole, and hands over what it can later
			sources = append(sources, last)
		}
	}
	founders := append(r.choose(nil), last)
	if founders[0].Addr.IsZero() {
		done(rpc.NoHolder)
		return
	}
	first := view.First(r.newEpoch(arc.Value), founders[0], sources)
	l.agreement.Teach(arc.Keys, first, first.Holders, func(seated view.Set) {
		if seated == 0 {
			done(rpc.Busy)
			return
		}
		l.agreement.Learn(arc.Keys, first)
		l.host.Observe(shared.Event{Kind: shared.AcceptedLoss, Keys: arc.Keys, Nodes: holding.WaitsFor()})
		l.Recheck()
		done(nil)
	})
}

// newEpoch follows the clock, so that it also overrules the views that no node in reach knows of. Chance tells apart
// the epochs that two sides of a partition begin. Whichever is the lower, its nodes hand their records over.
func (r *round) newEpoch(latest *view.View) uint64 {
	const spread = 1 << 16
	h := r.leader.host
	epoch := uint64(max(h.Now(), 0))
	if latest != nil {
		epoch = max(epoch, latest.Number.Epoch)
	}
	return epoch + 1 + h.Env.Rand.Uint64N(spread)
}

// Losses asks a leader for the parts of some of its range that lack a majority. With accept, they go on without.
// After an error, it returns those that have.
func (l *Leader) Losses(of wire.Addr, keys ring.Range, accept bool, done func([]agreement.Holding, error)) {
	h := l.host
	args := h.Calls.Args(shared.OpLosses)
	args.Range(keys)
	args.Bool(accept)
	var losses []agreement.Holding
	var failure error
	read := func(args, payload *pack.Reader) {
		if status := rpc.Status(args.Uint()); status != rpc.OK {
			failure = status
		}
		for payload.Len() > 0 && payload.Err() == nil {
			losses = append(losses, agreement.ReadHolding(payload))
		}
	}
	h.Calls.CallWithin(h.Config.Timeouts.Send, of, args, rpc.Payload{}, shared.Reading(read, func(err error) {
		done(losses, cmp.Or(err, failure))
	}))
}

// ServeLosses takes a survey of its own, since the present round may be copying for a long time.
func (l *Leader) ServeLosses(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	accept := args.Bool()
	if !r.Valid(args) {
		return
	}
	r.OnceVerified(func() {
		look := l.newRound()
		switch {
		case look == nil || !arcs.Of(look.keys).Covers(arcs.Of(keys)):
			r.Refuse(rpc.NotOwner)
		case l.outages.looking:
			r.Refuse(rpc.Busy)
		default:
			l.outages.looking = true
			r.Ended = func() { l.outages.looking = false }
			r.Ack() // so that a repeat of the request gets this answer, and does not run again
			look.askEnough(func(err error) { look.answerLosses(r, keys, accept, err) })
		}
	})
}

func (r *round) answerLosses(request *rpc.Request, keys ring.Range, accept bool, surveyErr error) {
	if surveyErr != nil {
		shared.Refuse(request, surveyErr)
		return
	}
	r.surveyed = true
	var losses pack.Writer
	machine.Each(r.leader.agreement.Pieces(keys), func(arc view.Arc, next func(error)) {
		holding := r.survey.Holding(arc)
		list := func(err error) {
			if err == nil {
				holding.Write(&losses)
			}
			next(err)
		}
		switch {
		case holding.Majority:
			next(nil)
		case accept:
			r.acceptLoss(arc, list)
		default:
			list(nil)
		}
	}, func(err error) {
		status := rpc.OK
		if err != nil {
			status = rpc.StatusOf(err, rpc.Busy)
		}
		var result pack.Writer
		result.Uint(uint64(status))
		request.Reply(result.Bytes(), rpc.NewPayload(losses.Bytes()))
	})
}
