package leader

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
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

// A range without a majority waits, for ever by default. Only an operator, or store.wait_for_copies, has it go on.
// The leader then begins a new epoch, whose first view gathers the copies that are left.

// acceptLoss begins a new epoch of an arc, whose view may be nil. It gives the first view to its founder, tells
// the operator, and calls for a round. That round gathers the copies, as in any other change.
func (r *round) acceptLoss(arc view.Arc, done func(error)) {
	l := r.leader
	holding := r.survey.Holding(arc)
	survivors := r.survey.WithCopies(arc.Keys)
	founder, found := r.founderAfterLoss(survivors)
	if !found {
		done(rpc.NoHolder)
		return
	}
	var sources []view.Holder
	for _, report := range survivors {
		// A damaged disk could never be gathered whole. Its node hands over what it can later.
		if report.Disk != health.Damaged {
			sources = append(sources, report.Holder())
		}
	}
	first := view.First(r.newEpoch(arc.Value), founder, sources)
	l.agreement.Teach(arc.Keys, first, first.Holders, func(seated view.Set) {
		if seated == 0 { // the founder has not confirmed that it has the view on its disk
			done(rpc.Busy)
			return
		}
		l.agreement.Learn(arc.Keys, first)
		l.host.Observe(shared.Event{Kind: shared.AcceptedLoss, Keys: arc.Keys, Nodes: holding.WaitsFor()})
		l.Recheck()
		done(nil)
	})
}

// founderAfterLoss picks the one holder of a new epoch's first view: the first candidate that should be
// given copies or, if there is none, the last of the survivors, which are the live nodes that may have records.
func (r *round) founderAfterLoss(survivors []*agreement.Report) (founder view.Holder, found bool) {
	if fit := r.choose(nil); len(fit) > 0 {
		founder = fit[0]
	} else if len(survivors) > 0 {
		founder = survivors[len(survivors)-1].Holder()
	}
	return founder, !founder.Addr.IsZero()
}

// newEpoch returns an epoch above that of the latest known view, which may be nil. It is also above the clock's
// time in µs, so that it overrules the views that no node in reach knows of, whose epochs came from earlier times.
func (r *round) newEpoch(latest *view.View) uint64 {
	// A random part tells apart the epochs that two sides of a partition begin.
	// When they meet, the nodes of the lower one hand their records over.
	const randomSpread = 1 << 16
	host := r.leader.host
	var floor uint64
	if now := host.Now(); now > 0 {
		floor = uint64(now)
	}
	if latest != nil {
		floor = max(floor, latest.Number.Epoch)
	}
	return floor + 1 + host.Env.Rand.Uint64N(randomSpread)
}

// Losses asks another leader, or this one, which parts of keys lack a majority. With accept, that leader also has
// each go on from the copies that are left. After an error, done gets the parts that were dealt with before it.
func (l *Leader) Losses(of wire.Addr, keys ring.Range, accept bool, done func([]agreement.Holding, error)) {
	host := l.host
	args := host.Calls.Args(shared.OpLosses)
	args.Range(keys)
	args.Bool(accept)
	var losses []agreement.Holding
	stoppedAt := rpc.OK
	read := func(args, payload *pack.Reader) {
		stoppedAt = rpc.Status(args.Uint())
		for payload.Len() > 0 && payload.Err() == nil {
			losses = append(losses, agreement.ReadHolding(payload))
		}
	}
	host.Calls.CallWithin(host.Config.Timeouts.Send, of, args, rpc.Payload{}, shared.Reading(read, func(err error) {
		if err == nil && stoppedAt != rpc.OK {
			err = stoppedAt
		}
		done(losses, err)
	}))
}

// ServeLosses lists the parts of a range that lack a majority, and accepts their loss if asked to. It serves
// one such request at a time, with a survey of its own, since the present round may be copying for a long time.
func (l *Leader) ServeLosses(request *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	accept := args.Bool()
	if !request.Valid(args) {
		return
	}
	request.OnceVerified(func() {
		r := l.newRound()
		if r == nil || !arcs.Of(r.keys).Covers(arcs.Of(keys)) {
			request.Refuse(rpc.NotOwner)
			return
		}
		if l.servingLosses {
			request.Refuse(rpc.Busy)
			return
		}
		l.servingLosses = true
		request.Ended = func() { l.servingLosses = false }
		request.Ack() // so that a repeat of the request gets this answer, and does not run again
		r.askEnough(func(err error) {
			if err != nil {
				shared.Refuse(request, err)
				return
			}
			r.answerLosses(request, keys, accept)
		})
	})
}

// answerLosses replies with a holding for each piece of keys that the round's survey has found without a majority.
// With accept, it accepts each loss before it lists it. It stops at a failure, whose status is then in the reply.
func (r *round) answerLosses(request *rpc.Request, keys ring.Range, accept bool) {
	r.surveyed = true
	var losses pack.Writer
	listIfLost := func(arc view.Arc, next func(error)) {
		holding := r.survey.Holding(arc)
		switch {
		case holding.Majority:
			next(nil)
		case accept:
			r.acceptLoss(arc, func(err error) {
				if err == nil {
					holding.Write(&losses)
				}
				next(err)
			})
		default:
			holding.Write(&losses)
			next(nil)
		}
	}
	machine.Each(r.leader.agreement.Pieces(keys), listIfLost, func(err error) {
		status := rpc.OK
		if err != nil {
			status = rpc.StatusOf(err, rpc.Busy)
		}
		var result pack.Writer
		result.Uint(uint64(status))
		request.Reply(result.Bytes(), rpc.NewPayload(losses.Bytes()))
	})
}
