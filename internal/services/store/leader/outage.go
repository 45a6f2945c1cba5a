package leader

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/agreement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An outage is a time during which some ids lack a majority. The zero outage is that of ids which have one.
type outage struct {
	ongoing bool
	began   time.Duration
	// reported is set once the operator has been told.
	reported bool
}

// Equal implements arcs.Value.
func (o outage) Equal(other outage) bool { return o == other }

// noteOutages begins, continues and ends the leader's outages, by what a survey has found of its range.
// It tells the operator of the end of each one that it has reported.
func (l *Leader) noteOutages(holdings []agreement.Holding) {
	var next arcs.Map[outage]
	for _, holding := range holdings {
		for _, piece := range l.outages.Pieces(holding.Keys) {
			if !holding.Majority {
				next.Set(piece.Keys, l.continueOutage(piece, holding.WaitsFor()))
			} else if piece.Value.reported {
				l.host.Observe(shared.Event{Kind: shared.RegainedMajority, Keys: piece.Keys})
			}
		}
	}
	l.outages = next
}

// continueOutage returns the outage of a piece that lacks a majority now, and begins one if it had none.
// It tells the operator once that has lasted for timeouts.update_max. A shorter one is usual while a ring starts.
func (l *Leader) continueOutage(piece arcs.Piece[outage], waitsFor []wire.Addr) outage {
	host := l.host
	o := piece.Value
	if !o.ongoing {
		o = outage{ongoing: true, began: host.Env.Now}
	}
	if !o.reported && host.Env.Now >= o.began+host.Config.Timeouts.UpdateMax {
		o.reported = true
		host.Observe(shared.Event{Kind: shared.LostMajority, Keys: piece.Keys, Nodes: waitsFor})
	}
	return o
}

// waitForMajority is all that a round can do for an arc without a majority. It sets the time of the next look, and accepts
// the loss of those parts that have waited for store.wait_for_copies. It always ends with rpc.NoQuorum, so the round fails.
func (r *round) waitForMajority(arc view.Arc, done func(error)) {
	l := r.leader
	host := l.host
	host.Env.FireWithin(&l.nextLook, host.Config.Timeouts.UpdateMax)
	limit := host.Config.Store.WaitForCopies
	if limit == 0 { // wait for ever
		done(rpc.NoQuorum)
		return
	}
	var overdue []view.Arc
	for _, piece := range l.outages.Pieces(arc.Keys) {
		if left := piece.Value.began + limit - host.Env.Now; left > 0 {
			host.Env.FireWithin(&l.nextLook, left)
		} else {
			overdue = append(overdue, view.Arc{Keys: piece.Keys, Value: arc.Value})
		}
	}
	machine.Each(overdue, r.acceptLoss, func(error) { done(rpc.NoQuorum) })
}
