package repair

import (
	"cmp"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// HandOver gives this node's records of keys to a majority of the holders of a stable view.
// From there they reach every later view, as an acknowledged write does.
func (p *Repair) HandOver(keys ring.Range, v *view.View, done func(error)) {
	var took view.Set
	machine.All(v.Indexes(v.Holders), func(i int, ended func(error)) {
		p.offerTo(keys, v, i, func(err error) {
			if err == nil {
				took |= view.Only(i)
			}
			ended(err)
		})
	}, func(err error) {
		if took.IsMajorityOf(v.Holders) {
			err = nil
		}
		done(err)
	})
}

// offerTo has one node of a view pull keys from this one.
func (p *Repair) offerTo(keys ring.Range, v *view.View, node int, done func(error)) {
	args := p.seatArgs(shared.OpPull, keys, v.Seat(node))
	p.host.Calls.CallWithin(shared.TransferLimit, v.Nodes[node].Addr, args, rpc.Payload{}, func(_ rpc.Result, err error) { done(err) })
}

// ServePull takes the caller's records. It succeeds only if the node still has its seat then.
func (p *Repair) ServePull(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	if !r.Valid(args) {
		return
	}
	checkSeat := func() error {
		if p.ledger.Seated(keys, seat) == nil || len(p.ledger.Unpruned(keys)) > 0 {
			return rpc.OtherView
		}
		return nil
	}
	p.transfer(r, func() {
		if err := checkSeat(); err != nil || r.From == p.host.Env.Self {
			answer(r, err)
			return
		}
		p.copyFrom(r.From, keys, func(_ bool, err error) { answer(r, cmp.Or(err, checkSeat())) })
	})
}

// copyFrom also reports whether the two nodes had just the same records.
func (p *Repair) copyFrom(node wire.Addr, keys ring.Range, done func(equal bool, err error)) {
	p.host.Replica.CopyRange(node, keys, func(wasEqual bool, err error) {
		if errors.Is(err, rpc.TooLarge) {
			p.host.Observe(shared.Event{Kind: shared.RepairFailed, Keys: keys, Err: err})
		}
		done(wasEqual, err)
	})
}

// ServePrune has a newcomer drop its leftovers: the records, from an earlier time as a holder, that
// a present holder lacks. They may have been deleted since, and their tombstones purged.
//
// The newcomer serves no call until it has, so it drops no write that it has acknowledged.
func (p *Repair) ServePrune(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	model := rpc.ReadAddr(args)
	if !p.host.MayName(r.From, model) {
		args.Fail(rpc.Malformed)
	}
	if !r.Valid(args) {
		return
	}
	p.transfer(r, func() {
		v := p.ledger.Seated(keys, seat)
		if v == nil {
			r.Refuse(rpc.OtherView)
			return
		}
		if p.host.Chord.State() == chord.Leaving { // it may have reported already that nothing depends on it
			r.Refuse(rpc.NotMember)
			return
		}
		steps := []func(func(error)){
			func(ended func(error)) { p.copyAhead(keys, model, ended) },
			func(ended func(error)) { p.prune(keys, v, seat, model, ended) },
		}
		machine.Together(steps, func(err error) { answer(r, err) })
	})
}

// copyAhead takes what a newcomer lacks while it prunes, so that its leftovers cost it no time.
// Nothing depends on it: the hub has the node pull afterwards, and hears of any failure then.
func (p *Repair) copyAhead(keys ring.Range, model wire.Addr, done func(error)) {
	if len(p.ledger.Unpruned(keys)) == 0 {
		done(nil)
		return
	}
	p.HasRecords(keys, func(hasLeftovers bool, _ error) {
		if !hasLeftovers {
			done(nil)
			return
		}
		p.host.Replica.CopyRange(model, keys, func(bool, error) { done(nil) })
	})
}

func (p *Repair) prune(keys ring.Range, v *view.View, seat view.Seat, model wire.Addr, done func(error)) {
	// Records of an earlier epoch are no leftovers: they may be all that is left of some writes.
	leftovers := p.ledger.Unpruned(keys).Without(p.ledger.Unmerged())
	if v.Forming() {
		leftovers = nil
	}
	parts := leftovers.Ranges()
	if leftovers.Covers(arcs.Of(keys)) {
		// Ranges cuts an arc that passes id 0 in two, and each part takes its own round trips.
		parts = []ring.Range{keys}
	}
	hasSeat := func() bool { return p.ledger.Seated(keys, seat) != nil }
	machine.Each(parts, func(part ring.Range, next func(error)) {
		// Another hub's request may finish first, and the node then begins to take writes.
		allowed := func() bool { return hasSeat() && p.ledger.Unpruned(part).Covers(arcs.Of(part)) }
		p.host.Replica.Prune(model, part, allowed, next)
	}, func(err error) {
		switch {
		case err != nil:
			done(err)
		case !hasSeat():
			done(rpc.OtherView)
		case len(p.ledger.Unpruned(keys)) == 0 && p.ledger.Synced(keys):
			done(nil)
		default:
			p.ledger.MarkPruned(keys)
			p.ledger.Save(done)
		}
	})
}
