package handover

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A tour visits the leader of each range in which the node may have records, and asks it for a review.
// So the leader hears of the node, and the node learns the latest views. A range is settled where it has the holders
// that it should, and depends on no other node. There the node hands over its unmerged records, which those holders
// may lack, and deals with its leftovers, which are its records of what it no longer holds.
type tour struct {
	handover *Handover
	// locate finds the leader of an id.
	locate func(ring.ID, func(placement.Leader, error))
	// basis says whether each leader must look at its range afresh for its review, or may answer from its last round.
	basis leader.Basis
	// leaving is set if the node has left the ring.
	leaving bool
	// mustVisit is visited even where no view names the node, and it has no record any more.
	mustVisit arcs.Set

	// outage is set if some range that the tour has visited lacks a majority. Only a
	// departure reads it and obstacle, to tell whether it waits for other nodes, and why.
	outage *shared.WaitingError
	// obstacle is not rpc.OK if the next holders of some visited range cannot take their copies.
	obstacle rpc.Status
}

// makeTour makes a member's tour. It is the work of a task, which soon runs it again if it fails.
func (h *Handover) makeTour(done func(ok bool)) {
	if !h.takesPart() {
		done(true)
		return
	}
	t := &tour{handover: h, locate: h.placement.Locate, basis: leader.LastRound}
	if h.hasNews {
		t.basis = leader.NewRound
	}
	h.hasNews = false
	machine.Sequence([]func(next func(error)){h.findStrays, t.run}, func(err error) {
		if err != nil {
			if t.basis == leader.NewRound { // some leader may not have had the news
				h.hasNews = true
			}
			// The task's pause can grow long, and a leader may be unable to find this node until it comes again.
			h.host.Env.FireWithin(&h.nextTour, h.longWait())
		}
		done(err == nil)
	})
}

// longWait returns the time in which the ring notices a change and mends it, even with its upkeep at its slowest.
func (h *Handover) longWait() time.Duration { return 2 * h.host.Config.Timeouts.UpdateMax }

// findStrays looks for records in the ranges that the ledger has as empty, and marks those ranges as kept
// again, so that the tour visits them. A copy that was under way when the node freed a range may have brought them.
func (h *Handover) findStrays(done func(error)) {
	if !h.ledger.Usable() {
		done(nil)
		return
	}
	empty := arcs.Whole().Without(h.ledger.Kept())
	machine.Each(empty.Ranges(), func(keys ring.Range, next func(error)) {
		h.repair.HasRecords(keys, func(found bool, _ error) {
			if found {
				h.ledger.MarkKept(keys)
			}
			next(nil) // a failed read must not stop the tour, and the next one looks again
		})
	}, done)
}

// run makes the visits. It goes on after an error, and ends with the last one.
func (t *tour) run(done func(error)) {
	h := t.handover
	walk := placement.Walk{Locate: t.locate, Skip: t.skipIfEmpty, Visit: t.visit}
	walk.Run(h.host.Env, h.ledger.Kept().Union(t.mustVisit), done)
}

// skipIfEmpty finds out whether no view in a range names the node, and it has no record there. If so, the tour
// spares that range's leaders, and the ledger notes that later tours need not come back.
// It never skips a range that meets mustVisit, or that the node cannot read.
func (t *tour) skipIfEmpty(keys ring.Range, done func(skip bool, err error)) {
	h := t.handover
	concerned := t.mustVisit.Meets(keys) || h.ledger.HeldKeys().Meets(keys)
	if concerned || !h.ledger.Usable() {
		done(false, nil)
		return
	}
	h.repair.HasRecords(keys, func(found bool, err error) {
		empty := err == nil && !found
		if empty {
			h.ledger.MarkEmpty(keys)
			h.ledger.SaveSoon()
		}
		done(empty, nil)
	})
}

// visit asks a leader for a review, and acts on it in the leader's share of the tour's ids.
// It fails with rpc.Busy while that share is not settled.
func (t *tour) visit(of placement.Leader, share ring.Range, done func(error)) {
	h := t.handover
	h.leader.Review(of, t.basis, func(review leader.Review, err error) {
		if err != nil {
			done(err)
			return
		}
		heldUnwanted := !review.Wanted && h.ledger.HeldKeys().Meets(share)
		switch {
		case heldUnwanted && t.basis == leader.LastRound:
			// The leader's last round is out of date: it has been away, and another leader has made this node a holder.
			h.hasNews = true
			done(rpc.Busy)
		case !review.Settled.Covers(arcs.Of(share)):
			t.noteWhyUnsettled(review)
			done(rpc.Busy)
		default:
			machine.Sequence([]func(next func(error)){
				func(next func(error)) { h.handOverUnmerged(share, next) },
				func(next func(error)) { t.dealWithLeftovers(share, review, next) },
			}, done)
		}
	})
}

// noteWhyUnsettled keeps the first outage and the first obstacle that the tour hears of.
func (t *tour) noteWhyUnsettled(review leader.Review) {
	if t.outage == nil {
		t.outage = review.Outage
	}
	if t.obstacle == rpc.OK {
		t.obstacle = review.Obstacle
	}
}

// handOverUnmerged gives the holders of a range the node's records from before a loss was accepted, or from an earlier release.
func (h *Handover) handOverUnmerged(share ring.Range, done func(error)) {
	var unmerged []view.Arc
	for _, keys := range h.ledger.Unmerged().Intersect(arcs.Of(share)).Ranges() {
		unmerged = append(unmerged, h.agreement.Pieces(keys)...)
	}
	machine.Each(unmerged, h.handOverArc, done)
}

// handOverArc gives the node's records of an arc to the holders of its view, and then marks them merged.
// It fails with rpc.Busy unless that view is known and stable, so that no records are moving.
func (h *Handover) handOverArc(arc view.Arc, done func(error)) {
	if arc.Value == nil || !arc.Value.Stable() {
		done(rpc.Busy)
		return
	}
	h.repair.HandOver(arc.Keys, arc.Value, func(err error) {
		switch {
		case err != nil:
			done(err)
		case h.hasLaterEpoch(arc): // another loss has been accepted meanwhile, and the newest holders may lack the records
			done(rpc.OtherView)
		default:
			h.ledger.MarkMerged(arc.Keys)
			h.ledger.SaveSoon()
			done(nil)
		}
	})
}

// hasLaterEpoch reports whether the ledger has, anywhere in an arc, a view of a later epoch than the arc's.
// An epoch begins whenever a range gives up on its lost holders, which is to accept a loss.
func (h *Handover) hasLaterEpoch(arc view.Arc) bool {
	return slices.ContainsFunc(h.ledger.Views(arc.Keys), func(latest view.Arc) bool {
		return latest.Value.Number.Epoch > arc.Value.Number.Epoch
	})
}
