package handover

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A tour visits the leader of each range in which the node may have records.
type tour struct {
	handover *Handover
	locate   func(ring.ID, func(placement.Leader, error))
	// fresh has each leader take a new look.
	fresh   bool
	leaving bool
	// needed is visited even where the node has neither a seat nor a record any more.
	needed arcs.Set
	// outage is set if some range that the node has a part in lacks a majority.
	outage *shared.WaitingError
	// obstacle is set if the next holders of such a range cannot take their copies.
	obstacle rpc.Status
}

func (o *Handover) shed(done func(ok bool)) {
	if !o.takesPart() {
		done(true)
		return
	}
	t := &tour{handover: o, locate: o.placement.Locate, fresh: o.hasNews}
	o.hasNews = false
	machine.Sequence([]func(next func(error)){o.findStrays, t.run}, func(err error) {
		if err != nil { // a leader may be unable to find this node, until it comes again
			o.hasNews = o.hasNews || t.fresh
			o.host.Env.Within(&o.nextTour, 2*o.host.Config.Timeouts.UpdateMax)
		}
		done(err == nil)
	})
}

func (t *tour) run(done func(error)) {
	o := t.handover
	placement.Walk{Locate: t.locate, Skip: t.skipIfEmpty, Visit: t.visit}.Run(o.host.Env, o.ledger.Kept().Union(t.needed), done)
}

// findStrays looks for records where the node has freed all. A copy that was under way then may have brought more.
func (o *Handover) findStrays(done func(error)) {
	if !o.ledger.Usable() {
		done(nil)
		return
	}
	machine.Each(arcs.Whole().Without(o.ledger.Kept()).Ranges(), func(keys ring.Range, next func(error)) {
		o.repair.HasRecords(keys, func(found bool, _ error) {
			if found {
				o.ledger.MarkKept(keys)
			}
			next(nil)
		})
	}, done)
}

// skipIfEmpty spares the leaders of a range in which the node has neither a seat nor a record.
func (t *tour) skipIfEmpty(keys ring.Range, done func(skip bool, err error)) {
	o := t.handover
	if t.needed.Meets(keys) || o.ledger.HeldKeys().Meets(keys) || !o.ledger.Usable() {
		done(false, nil)
		return
	}
	o.repair.HasRecords(keys, func(found bool, err error) {
		empty := err == nil && !found
		if empty {
			o.ledger.MarkEmpty(keys)
			o.ledger.SaveSoon()
		}
		done(empty, nil)
	})
}

func (t *tour) visit(of placement.Leader, share ring.Range, done func(error)) {
	o := t.handover
	o.leader.Review(of, t.fresh, func(review leader.Review, err error) {
		heldUnwanted := !review.Wanted && o.ledger.HeldKeys().Meets(share)
		switch {
		case err != nil:
			done(err)
		case heldUnwanted && !t.fresh: // the leader has been away, and has not seen what another did with its range
			o.hasNews = true
			done(rpc.Busy)
		case !review.Settled.Covers(arcs.Of(share)):
			t.outage = cmp.Or(t.outage, review.Outage)
			t.obstacle = cmp.Or(t.obstacle, review.Obstacle)
			done(rpc.Busy)
		default:
			machine.Sequence([]func(next func(error)){
				func(next func(error)) { o.handOverUnmerged(share, next) },
				func(next func(error)) { t.dealWithLeftovers(share, review, next) },
			}, done)
		}
	})
}

// handOverUnmerged gives the holders the node's records from before a loss was accepted, or from an earlier release.
func (o *Handover) handOverUnmerged(share ring.Range, done func(error)) {
	var unmerged []view.Arc
	for _, keys := range o.ledger.Unmerged().Intersect(arcs.Of(share)).Ranges() {
		unmerged = append(unmerged, o.agreement.Pieces(keys)...)
	}
	machine.Each(unmerged, func(arc view.Arc, next func(error)) {
		if arc.Value == nil || !arc.Value.Stable() {
			next(rpc.Busy)
			return
		}
		o.repair.HandOver(arc.Keys, arc.Value, func(err error) {
			if err == nil && !o.stillInEpoch(arc) {
				err = rpc.OtherView
			}
			if err == nil {
				o.ledger.MarkMerged(arc.Keys)
				o.ledger.SaveSoon()
			}
			next(err)
		})
	}, done)
}

func (o *Handover) stillInEpoch(arc view.Arc) bool {
	return !slices.ContainsFunc(o.ledger.Views(arc.Keys), func(now view.Arc) bool {
		return now.Value.Number.Epoch > arc.Value.Number.Epoch
	})
}

// dealWithLeftovers frees the records of a settled range that the node is no holder of. It hands none of them
// over: each acknowledged write went on with the views, and the rest may have been deleted since.
func (t *tour) dealWithLeftovers(share ring.Range, review leader.Review, done func(error)) {
	o := t.handover
	leftovers := o.leftovers(share).Ranges()
	switch {
	case t.leaving && o.ledger.HeldKeys().Meets(share): // the leader has not seen the node leave yet
		done(rpc.Busy)
	case t.leaving || !o.ledger.Usable(): // if the node comes back, its leftovers spare it most of the copy
		done(nil)
	case !review.Wanted:
		machine.Each(leftovers, o.free, done)
	case o.host.Disk.Condition == health.Full:
		// Were it to free them, it would have room, be made a holder again, and fill up again.
		// So it follows the deletes instead, and often, as only they can make room.
		machine.Each(leftovers, o.takeDeletes, func(err error) {
			o.host.Env.Within(&o.nextTour, o.host.Config.Timeouts.UpdateMax)
			done(err)
		})
	default:
		done(nil)
	}
}

func (o *Handover) leftovers(keys ring.Range) arcs.Set {
	return arcs.Of(keys).Without(o.ledger.HeldKeys()).Without(o.ledger.Unmerged())
}

func (o *Handover) areLeftovers(keys ring.Range) bool { return o.leftovers(keys).Covers(arcs.Of(keys)) }

// free first saves the view that leaves the node out. After a crash it must not take itself for a holder, with no records.
func (o *Handover) free(keys ring.Range, done func(error)) {
	allowed := func() bool { return o.areLeftovers(keys) }
	machine.Sequence([]func(next func(error)){
		o.ledger.Save,
		func(next func(error)) { o.repair.Free(keys, allowed, next) },
	}, func(err error) {
		if err == nil && allowed() {
			o.ledger.MarkEmpty(keys)
			o.ledger.SaveSoon()
		}
		done(err)
	})
}

func (o *Handover) takeDeletes(keys ring.Range, done func(error)) {
	machine.Each(o.agreement.Pieces(keys), func(arc view.Arc, next func(error)) {
		if arc.Value == nil || !o.ledger.Synced(arc.Keys) {
			next(rpc.Busy)
			return
		}
		holder := arc.Value.Addrs(arc.Value.Holders)[0]
		o.host.Replica.Prune(holder, arc.Keys, func() bool { return o.areLeftovers(arc.Keys) }, next)
	}, done)
}
