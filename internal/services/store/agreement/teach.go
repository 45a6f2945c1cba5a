package agreement

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// anyNode takes the place of an incarnation in a call that only passes a view on, and asks for no seat in it.
const anyNode view.Incarnation = 0

// Teach passes a chosen view on to some of its nodes. It calls done with those that then have their seat
// in it on their disks. None of those will ever again serve a call, or vote, in an earlier view.
func (a *Agreement) Teach(keys ring.Range, chosen *view.View, nodes view.Set, done func(seated view.Set)) {
	var seated view.Set
	machine.All(chosen.Indexes(nodes), func(i int, ended func(error)) {
		node := chosen.Nodes[i]
		a.teach(keys, chosen, node, func(_ rpc.Result, err error) {
			if err == nil {
				seated |= view.Only(i)
			}
			ended(nil) // a failure only leaves the node out of seated
		})
	}, func(error) { done(seated) })
}

// Announce passes a chosen view on to nodes that need not be in it, and does not wait for them.
func (a *Agreement) Announce(keys ring.Range, chosen *view.View, nodes ...wire.Addr) {
	for _, node := range nodes {
		a.teach(keys, chosen, view.Holder{Addr: node, Incarnation: anyNode}, func(rpc.Result, error) {})
	}
}

// teach sends a chosen view to one node. The call names the node's incarnation, which may be anyNode.
func (a *Agreement) teach(keys ring.Range, chosen *view.View, node view.Holder, done func(rpc.Result, error)) {
	args := a.host.Calls.Args(shared.OpLearn)
	args.Range(keys)
	args.Uint(uint64(node.Incarnation))
	a.host.Calls.Call(node.Addr, args, Encode(chosen), done)
}

// ServeLearn takes a chosen view. If the caller names an incarnation, the call succeeds
// only once this node has that seat in the view on its disk, and has been vouched for.
func (a *Agreement) ServeLearn(r *rpc.Request, args *pack.Reader) {
	keys := args.Range()
	meant := view.Incarnation(args.Uint())
	if !r.Valid(args) {
		return
	}
	a.WithRequestView(r, func(chosen *view.View) {
		a.Learn(keys, chosen)
		seat := view.Seat{Number: chosen.Number, Incarnation: meant}
		switch {
		case meant == anyNode:
			r.Reply(nil, rpc.Payload{})
		case a.ledger.ViewOfSeat(keys, seat) == nil:
			r.Refuse(rpc.OtherView)
		case !a.EnsureVouched(chosen):
			r.Refuse(rpc.Busy)
		case a.ledger.Synced(keys):
			r.Reply(nil, rpc.Payload{})
		default:
			a.replyOnceSaved(r, nil, nil)
		}
	})
}
