package repair

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A newcomer is a node that a view brings in, as one of its next holders. A hub is the node that runs the copy to them.
//
// A newcomer may have leftovers: records from an earlier time as a holder. Their keys may have been
// deleted since, and the tombstones purged, so they could bring those keys back. The newcomer therefore
// compares them with the records of one present holder, and drops each that this has deleted or lacks.
//
// The newcomer serves no call until it has pruned, so it drops no write that it has acknowledged.

// A pruning is a newcomer's work on one request to drop its leftovers.
type pruning struct {
	repair *Repair
	keys   ring.Range
	// view is the one that brings the newcomer in, and seat is its place in that.
	view *view.View
	seat view.Seat
	// holder is the present holder whose records it compares its own with.
	holder wire.Addr
}

// ServePrune has this node, as a newcomer, drop its leftovers in a range. It succeeds once that is on its disk.
// If it has any, it meanwhile copies what it lacks, and answers only when that has ended too.
func (p *Repair) ServePrune(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	holder := rpc.ReadAddr(args)
	if !p.host.MayName(r.From, holder) {
		args.Fail(rpc.Malformed)
	}
	if !r.Valid(args) {
		return
	}
	p.runTransferOrRefuse(r, func() {
		v := p.ledger.ViewOfSeat(keys, seat)
		if v == nil {
			r.Refuse(rpc.OtherView)
			return
		}
		// A leaving node must not become a holder: it may have reported already that nothing depends on it.
		if p.host.Chord.State() == chord.Leaving {
			r.Refuse(rpc.NotMember)
			return
		}
		work := &pruning{repair: p, keys: keys, view: v, seat: seat, holder: holder}
		steps := []func(ended func(error)){work.copyAhead, work.dropLeftovers}
		machine.Together(steps, func(err error) { answer(r, err) })
	})
}

// copyAhead copies what the newcomer lacks from the holder, if it has leftovers to prune meanwhile. So the prune
// costs it no time. It never fails: the hub has the newcomer pull afterwards, and hears of any failure then.
func (pr *pruning) copyAhead(done func(error)) {
	p := pr.repair
	if len(p.ledger.Unpruned(pr.keys)) == 0 {
		done(nil)
		return
	}
	p.HasRecords(pr.keys, func(hasLeftovers bool, _ error) {
		if !hasLeftovers {
			done(nil)
			return
		}
		p.host.Replica.CopyRange(pr.holder, pr.keys, func(bool, error) { done(nil) })
	})
}

// dropLeftovers prunes each part of the range that needs it, and then records that in the ledger.
func (pr *pruning) dropLeftovers(done func(error)) {
	machine.Each(pr.partsToPrune(), pr.prunePart, func(err error) {
		if err != nil {
			done(err)
			return
		}
		pr.markPruned(done)
	})
}

// partsToPrune returns the ranges in which the node's records are leftovers that it has yet to prune.
func (pr *pruning) partsToPrune() []ring.Range {
	// Records from before a loss was accepted, or from an earlier release, are no leftovers: they may be all that is
	// left of some writes. The ledger has those as unmerged. In a forming view, the first after either, all are such.
	if pr.view.Forming() {
		return nil
	}
	l := pr.repair.ledger
	leftovers := l.Unpruned(pr.keys).Without(l.Unmerged())
	if leftovers.Covers(arcs.Of(pr.keys)) {
		// Ranges would cut an arc that passes id 0 in two, and each part takes its own round trips.
		return []ring.Range{pr.keys}
	}
	return leftovers.Ranges()
}

// prunePart drops the leftovers in one range. It fails with rpc.OtherView
// if the node loses its seat, or any of that range is marked pruned meanwhile.
func (pr *pruning) prunePart(part ring.Range, done func(error)) {
	p := pr.repair
	// Another hub's request may finish first, and the node then begins to take writes.
	allowed := func() bool { return pr.hasSeat() && p.ledger.Unpruned(part).Covers(arcs.Of(part)) }
	p.host.Replica.Prune(pr.holder, part, allowed, done)
}

// markPruned saves that the range has no leftovers, which lets the node serve it.
func (pr *pruning) markPruned(done func(error)) {
	l := pr.repair.ledger
	switch {
	case !pr.hasSeat():
		done(rpc.OtherView)
	case len(l.Unpruned(pr.keys)) == 0 && l.Synced(pr.keys): // an earlier request has saved it
		done(nil)
	default:
		l.MarkPruned(pr.keys)
		l.Save(done)
	}
}

func (pr *pruning) hasSeat() bool { return pr.repair.ledger.ViewOfSeat(pr.keys, pr.seat) != nil }
