package handover

import (
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/leader"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Leftovers are a node's records of a range that it no longer holds, apart from unmerged ones.
// It hands no leftover over: each acknowledged write went on with the views,
// and the other keys may have been deleted since.

// dealWithLeftovers frees the node's leftovers in a range, unless it may soon hold that range again. The leader's
// review must have called the range settled: it has the holders that it should, and depends on no other node.
// With a full disk it drops only what a holder has deleted, and with an unusable one nothing.
// On a leaving node's tour it only checks that the node holds none of the range.
func (t *tour) dealWithLeftovers(keys ring.Range, review leader.Review, done func(error)) {
	h := t.handover
	leftovers := h.leftovers(keys).Ranges()
	switch {
	case t.leaving && h.ledger.HeldKeys().Meets(keys): // the leader has not seen the node leave yet
		done(rpc.Busy)
	case t.leaving: // if the node comes back, its leftovers spare it most of the copy
		done(nil)
	case !h.ledger.Usable(): // the disk can free nothing
		done(nil)
	case !review.Wanted:
		machine.Each(leftovers, h.free, done)
	case h.host.Disk.Condition == health.Full:
		// The leader would make the node a holder if its disk had room. If the node freed its leftovers, it would be
		// made a holder again, and fill up again. So it drops only deleted records, and looks again soon.
		machine.Each(leftovers, h.followDeletes, func(err error) {
			h.host.Env.FireWithin(&h.nextTour, h.host.Config.Timeouts.UpdateMax)
			done(err)
		})
	default: // the leader wants the node, so it is a holder, or will be one again
		done(nil)
	}
}

// leftovers returns the ids in keys whose records the node may drop: it neither holds them, nor has yet to hand them over.
func (h *Handover) leftovers(keys ring.Range) arcs.Set {
	return arcs.Of(keys).Without(h.ledger.HeldKeys()).Without(h.ledger.Unmerged())
}

// areLeftovers reports whether the node may drop all its records of keys.
func (h *Handover) areLeftovers(keys ring.Range) bool { return h.leftovers(keys).Covers(arcs.Of(keys)) }

// free removes the node's leftovers in a range, and stops if it becomes a holder there again. It first saves the
// ledger, with the view that leaves the node out. Otherwise a crash could leave it a holder with no records.
// In the end it marks the range empty, so that later tours pass it by.
func (h *Handover) free(keys ring.Range, done func(error)) {
	stillLeftovers := func() bool { return h.areLeftovers(keys) }
	removeRecords := func(next func(error)) { h.repair.Free(keys, stillLeftovers, next) }
	machine.Sequence([]func(next func(error)){h.ledger.Save, removeRecords}, func(err error) {
		if err == nil && stillLeftovers() {
			h.ledger.MarkEmpty(keys)
			h.ledger.SaveSoon()
		}
		done(err)
	})
}

// followDeletes drops those of the node's leftovers in a range that one present holder has deleted, or lacks.
// It fails with rpc.Busy where the node knows no view, or has yet to save it.
func (h *Handover) followDeletes(keys ring.Range, done func(error)) {
	machine.Each(h.agreement.Pieces(keys), func(arc view.Arc, next func(error)) {
		// As in free, the view that leaves the node out must be on its disk first.
		if arc.Value == nil || !h.ledger.Synced(arc.Keys) {
			next(rpc.Busy)
			return
		}
		holder := arc.Value.Addrs(arc.Value.Holders)[0]
		stillLeftovers := func() bool { return h.areLeftovers(arc.Keys) }
		h.host.Replica.Prune(holder, arc.Keys, stillLeftovers, next)
	}, done)
}
