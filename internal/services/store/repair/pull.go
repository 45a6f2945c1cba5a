package repair

import (
	"errors"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// HandOver has each holder of a stable view pull this node's records of keys. It succeeds if a
// majority of them has. From there the records reach every later view, as an acknowledged write does.
func (p *Repair) HandOver(keys ring.Range, v *view.View, done func(error)) {
	var took view.Set
	offer := func(holder int, ended func(error)) {
		p.offerTo(keys, v, holder, func(err error) {
			if err == nil {
				took |= view.Only(holder)
			}
			ended(err)
		})
	}
	machine.All(v.Indexes(v.Holders), offer, func(err error) {
		if took.IsMajorityOf(v.Holders) {
			err = nil
		}
		done(err)
	})
}

// offerTo has the node with an index in a view pull keys from this one.
func (p *Repair) offerTo(keys ring.Range, v *view.View, node int, done func(error)) {
	p.callForTransfer(v.Nodes[node].Addr, p.seatArgs(shared.OpPull, keys, v.Seat(node)), done)
}

// ServePull copies the caller's records of a range. The node must have the seat, its place in a view, that the caller
// names both before and after the copy, as it may drop the records once it has lost that.
func (p *Repair) ServePull(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	seat := view.ReadSeat(args)
	if !r.Valid(args) {
		return
	}
	p.runTransferOrRefuse(r, func() {
		if err := p.checkMayPull(keys, seat); err != nil {
			answer(r, err)
			return
		}
		if r.From == p.host.Env.Self { // it has its own records already
			answer(r, nil)
			return
		}
		p.copyFrom(r.From, keys, func(_ bool, err error) {
			if err == nil {
				err = p.checkMayPull(keys, seat)
			}
			answer(r, err)
		})
	})
}

// checkMayPull returns rpc.OtherView unless the node has that seat for all of keys, and has already pruned its
// records there from an earlier time as a holder. A later prune could drop what the node has pulled.
func (p *Repair) checkMayPull(keys ring.Range, seat view.Seat) error {
	if p.ledger.ViewOfSeat(keys, seat) == nil || len(p.ledger.Unpruned(keys)) > 0 {
		return rpc.OtherView
	}
	return nil
}

// copyFrom takes each of another node's records of keys that is better than this node's. done also hears whether
// the two nodes had just the same records. The operator hears of a record that is too large for this node.
func (p *Repair) copyFrom(node wire.Addr, keys ring.Range, done func(wasEqual bool, err error)) {
	p.host.Replica.CopyRange(node, keys, func(wasEqual bool, err error) {
		if errors.Is(err, rpc.TooLarge) {
			p.host.Observe(shared.Event{Kind: shared.RepairFailed, Keys: keys, Err: err})
		}
		done(wasEqual, err)
	})
}
