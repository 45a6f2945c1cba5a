package founding

import (
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// An inventory is what the storage nodes of a ring with no store have.
type inventory struct {
	// nodes is all of them, in order from id 0.
	nodes []placement.StorageNode
	// old is those that ran release 0.1 or 0.2, in the same order.
	old []oldNode
	// copies is store.copies.
	copies int
}

// An oldNode is a node that waits for a migration, and what its earlier release has left on it.
type oldNode struct {
	view.Holder
	*ledger.OldState
}

// takeInventory finds all the ring's storage nodes by a census, and asks those with an earlier release's data what they have.
func (f *Founding) takeInventory(done func(*inventory, error)) {
	f.placement.Census(ring.ID{}, placement.Everyone, nil, func(tally placement.Tally, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		inv := &inventory{nodes: tally.Nodes, copies: f.host.Config.Store.Copies}
		ask := func(node placement.StorageNode, ended func(error)) { f.askOldState(node, inv, ended) }
		machine.All(tally.Nodes, ask, func(err error) {
			slices.SortFunc(inv.old, func(a, b oldNode) int { return a.Addr.ID.Compare(b.Addr.ID) })
			done(inv, err)
		})
	})
}

// askOldState adds a node to the inventory's old nodes, if it waits for a migration.
func (f *Founding) askOldState(node placement.StorageNode, inv *inventory, done func(error)) {
	if node.Role.Store != wire.UnmigratedStore {
		done(nil)
		return
	}
	old := oldNode{Holder: view.Holder{Addr: node.Addr}}
	read := func(args, payload *pack.Reader) {
		old.Incarnation = view.Incarnation(args.Uint())
		old.OldState = ledger.ReadOld(payload)
	}
	f.host.Ask(node.Addr, f.host.Calls.Args(shared.OpOldState), read, func(err error) {
		switch {
		case err != nil:
			done(err)
		case old.OldState == nil: // it has been given a store's id since the census
			done(rpc.Busy)
		default:
			inv.old = append(inv.old, old)
			done(nil)
		}
	})
}

// ServeOldState gives what an earlier release has left on this node.
func (f *Founding) ServeOldState(r *rpc.Request, _ *pack.Reader) {
	var result, payload pack.Writer
	result.Uint(uint64(f.ledger.Incarnation()))
	ledger.WriteOld(&payload, f.ledger.Old())
	r.Reply(result.Bytes(), rpc.NewPayload(payload.Bytes()))
}

// hasOldData reports whether any node has an earlier release's data. The store can then only be migrated, not created.
func (inv *inventory) hasOldData() bool { return len(inv.old) > 0 }

// founder returns the one node that may found the store, or why none may. If there is old data, that is the node that
// may migrate it, even if the intent is create. Any node with the same inventory and intent finds the same.
func (inv *inventory) founder(want intent) (wire.Addr, error) {
	switch {
	case len(inv.nodes) == 0:
		return wire.Addr{}, rpc.NoHolder
	case inv.hasOldData():
		return inv.migrator(want)
	case want == create:
		return inv.creator()
	}
	return wire.Addr{}, rpc.NoStore // the other intents only migrate, and there is nothing to migrate
}

// creator returns the node that may create an empty store: the first with a healthy disk or, if none has one, the first.
// It fails while any node has not read its disk, as that may have a store on it.
func (inv *inventory) creator() (wire.Addr, error) {
	for _, node := range inv.nodes {
		if node.Role.Loaded {
			continue
		}
		if node.Role.Healthy { // it is still reading
			return wire.Addr{}, rpc.Busy
		}
		return wire.Addr{}, fmt.Errorf("%w: %s cannot read whether it has a store", rpc.DiskFailed, node.Addr.Endpoint)
	}
	for _, node := range inv.nodes {
		if node.Role.Healthy {
			return node.Addr, nil
		}
	}
	return inv.nodes[0].Addr, nil
}

// migrator returns the node that may migrate the store: the first old node that held copies or, if none did, the first.
// Unless the intent is acceptLoss, it fails while the ring may lack a node of the old store. Each old holder names
// that first one, or nodes that lead to it, so two parts of one old ring cannot both find themselves complete.
func (inv *inventory) migrator(want intent) (wire.Addr, error) {
	if want != acceptLoss && !inv.complete() {
		return wire.Addr{}, &shared.WaitingError{Nodes: inv.awaited(), Migrating: true}
	}
	for _, node := range inv.old {
		if node.heldCopies() {
			return node.Addr, nil
		}
	}
	return inv.old[0].Addr, nil
}

// firstViews returns a view for each stretch of the ring, with the founder as its only holder. Such a view serves no
// call until the records of its sources have been gathered. Those are the old nodes
// that held the stretch, since any one of them may have had the last write.
func (inv *inventory) firstViews(founder view.Holder) (first []view.Arc) {
	for _, keys := range inv.stretches() {
		var sources []view.Holder
		for _, node := range inv.oldHoldersOf(keys) {
			sources = append(sources, node.Holder)
		}
		first = append(first, view.Arc{Keys: keys, Value: view.First(0, founder, sources)})
	}
	return first
}

// stretches cuts the ring at its highest id, and wherever an arc that an old node held begins or ends.
// So each old node held all of a stretch, or none of it. With no old nodes, the one stretch is the whole ring.
func (inv *inventory) stretches() (ranges []ring.Range) {
	highestID := ring.ID{}.Prev()
	cuts := []ring.ID{highestID}
	for _, node := range inv.old {
		for _, held := range node.Held.Ranges() {
			cuts = append(cuts, held.From, held.To)
		}
	}
	slices.SortFunc(cuts, ring.ID.Compare)
	from := highestID
	for _, cut := range slices.Compact(cuts) {
		ranges = append(ranges, ring.Range{From: from, To: cut})
		from = cut
	}
	return ranges
}

// oldHoldersOf returns the old nodes that held one of the stretches.
func (inv *inventory) oldHoldersOf(stretch ring.Range) (holders []oldNode) {
	for _, node := range inv.old {
		if node.Held.Contains(stretch.To) {
			holders = append(holders, node)
		}
	}
	return holders
}
