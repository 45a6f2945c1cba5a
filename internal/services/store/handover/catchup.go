package handover

import (
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// catchUp is a node's wait until it has every copy that is its to hold. Readiness waits for that.
type catchUp struct {
	task *machine.Task
	done bool
	// falls counts the times that the node has fallen behind, so that a check from before the last is known.
	falls int
}

// CaughtUp reports whether each leader that wants the node has made it a holder, and has repaired its copies.
func (o *Handover) CaughtUp() bool { return o.catchUp.done }

func (o *Handover) checkCopies(done func(ok bool)) {
	if o.catchUp.done || !o.takesPart() || o.host.Disk.Condition != health.Healthy {
		done(true)
		return
	}
	falls := o.catchUp.falls
	o.checkBackFrom(o.host.Env.Self.ID, o.host.Config.Store.Copies, func(err error) {
		o.catchUp.done = err == nil && falls == o.catchUp.falls
		done(err == nil)
	})
}

// checkBackFrom asks the leader of id, and then those before it: at least so many, and on for as long as they
// want the node. They go by their own store.copies, and by the hosts, so the node cannot count them itself.
func (o *Handover) checkBackFrom(id ring.ID, atLeast int, done func(error)) {
	o.placement.Locate(id, func(of placement.Leader, err error) {
		if err != nil {
			done(err)
			return
		}
		cameRound := o.host.Env.Self.ID.Within(of.Keys.From.Prev(), id.Prev()) || of.Keys.From == of.Keys.To
		goOn := func(next func(error)) { o.checkBackFrom(of.Keys.From, atLeast-1, next) }
		checkThis := func(next func(error)) { o.checkWith(of, true, func(_ bool, err error) { next(err) }) }
		switch {
		case cameRound:
			checkThis(done)
		case atLeast > 0:
			machine.Together([]func(func(error)){checkThis, goOn}, done)
		default:
			o.checkWith(of, false, func(wanted bool, err error) {
				if wanted && err == nil {
					goOn(done)
				} else {
					done(err)
				}
			})
		}
	})
}

// checkWith fails if a leader wants the node, and has not brought it up to date. Only a fresh review can show that it has.
func (o *Handover) checkWith(of placement.Leader, fresh bool, done func(wanted bool, err error)) {
	o.leader.Review(of, fresh, func(review leader.Review, err error) {
		switch {
		case err != nil || !review.Wanted:
			done(false, err)
		case !fresh:
			o.checkWith(of, true, done)
		case review.Repaired && o.ledger.HeldKeys().Covers(arcs.Of(of.Keys)):
			done(true, nil)
		default:
			done(true, rpc.Busy)
		}
	})
}
