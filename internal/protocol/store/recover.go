package store

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// recover goes on without a view in force. Its joint view needs every node that
// has answered and may have records, so it loses nothing that any of them has.
func (r *round) recover(v *survey, next *view) {
	var sources []wire.Addr
	var held arcs.Set
	sick := false
	for _, report := range v.reports {
		at, down := slices.Index(r.candidates, report.node), errors.Is(report.err, rpc.DiskFailed)
		gone := at < 0 && (errors.Is(report.err, rpc.ErrGone) || errors.Is(report.err, rpc.ErrSilent)) || leavesKeysToNext(report.err)
		if report.err != nil && !down && !gone {
			r.done(report.err)
			return
		}
		if report.err == nil {
			sources = append(sources, report.node)
		}
		held, sick = held.Union(report.note.held), sick || down
	}
	lossy, blind := false, false
	for _, id := range v.samples() {
		views := v.reported(id)
		lossy = lossy || len(views) > 0 && !slices.ContainsFunc(views, func(w *view) bool { return !w.quorate(v.lost(w, id)) })
		blind = blind || len(views) == 0 && !held.Contains(id)
	}
	switch {
	case lossy && sick && !r.waitedForHolders(&r.leader.blocked, r.waitForCopies()), // a disk may come back
		blind && !r.seesAllStorageNodes() && !r.waitedForHolders(&r.leader.blocked, r.grace()): // far holders may hand over
		r.done(errWaiting)
		return
	}
	joint := r.jointWith(next)
	joint.require(sources, len(sources))
	// A node that was paused may have lost its range, and the holders be far away by now.
	r.chord.Neighbours(r.chord.Successor(), func(a chord.Answer) {
		if a.Err != nil || a.Found != r.env.Self {
			r.done(rpc.Busy)
			return
		}
		if lossy {
			r.observe(Event{Kind: LostQuorum, Keys: r.keys})
		}
		r.change(v, joint, next)
	})
}

// lost returns the nodes of a view that are out of reach, or have lost their records of id.
func (v *survey) lost(of *view, id ring.ID) nodeSet {
	return of.where(func(i int) bool {
		r := v.of(of.nodes[i])
		return r == nil || r.views.Get(id) == nil && !r.note.held.Contains(id)
	})
}
