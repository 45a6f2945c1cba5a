package founding

import (
	"fmt"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/ledger"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/view"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A stock is what the storage nodes of a ring with no store have.
type stock struct {
	// nodes is in order from id 0.
	nodes []placement.StorageNode
	// old is those of them that ran release 0.1 or 0.2, in the same order.
	old    []oldNode
	copies int
}

type oldNode struct {
	view.Holder
	*ledger.OldState
}

func (f *Founding) takeStock(done func(*stock, error)) {
	f.placement.Census(ring.ID{}, placement.Everyone, nil, func(t placement.Tally, err error) {
		if err != nil {
			done(nil, err)
			return
		}
		s := &stock{nodes: t.Nodes, copies: f.host.Config.Store.Copies}
		machine.All(t.Nodes, func(node placement.StorageNode, ended func(error)) { f.askOldState(node, s, ended) }, func(err error) {
			slices.SortFunc(s.old, func(a, b oldNode) int { return a.Addr.ID.Compare(b.Addr.ID) })
			done(s, err)
		})
	})
}

func (f *Founding) askOldState(node placement.StorageNode, s *stock, done func(error)) {
	if node.Role.Store != wire.UnmigratedStore {
		done(nil)
		return
	}
	found := oldNode{Holder: view.Holder{Addr: node.Addr}}
	f.host.Ask(node.Addr, f.host.Calls.Args(shared.OpOldState), func(args, payload *pack.Reader) {
		found.Incarnation = view.Incarnation(args.Uint())
		found.OldState = ledger.ReadOld(payload)
	}, func(err error) {
		switch {
		case err != nil:
		case found.OldState == nil: // it has been given an id meanwhile
			err = rpc.Busy
		default:
			s.old = append(s.old, found)
		}
		done(err)
	})
}

// ServeOldState gives what an earlier release has left on this node.
func (f *Founding) ServeOldState(r *rpc.Request, _ *pack.Reader) {
	var result, payload pack.Writer
	result.Uint(uint64(f.ledger.Incarnation()))
	ledger.WriteOld(&payload, f.ledger.Old())
	r.Reply(result.Bytes(), rpc.NewPayload(payload.Bytes()))
}

func (s *stock) migrating() bool { return len(s.old) > 0 }

// founder returns the one node that may found the store. Any node that takes the same stock finds the same.
func (s *stock) founder(want intent) (wire.Addr, error) {
	switch {
	case len(s.nodes) == 0:
		return wire.Addr{}, rpc.NoHolder
	case s.migrating():
		return s.migrator(want)
	case want != create:
		return wire.Addr{}, rpc.NoStore
	}
	// A disk that has not been read may have a store on it.
	for _, node := range s.nodes {
		if !node.Role.Loaded && node.Role.Healthy {
			return wire.Addr{}, rpc.Busy
		}
		if !node.Role.Loaded {
			return wire.Addr{}, fmt.Errorf("%w: %s cannot read whether it has a store", rpc.DiskFailed, node.Addr.Endpoint)
		}
	}
	healthy := slices.IndexFunc(s.nodes, func(node placement.StorageNode) bool { return node.Role.Healthy })
	return s.nodes[max(healthy, 0)].Addr, nil
}

// firstViews gathers each arc from all the nodes that claim it. No single copy need have had the last write.
func (s *stock) firstViews(founder view.Holder) (first []view.Arc) {
	for _, keys := range s.stretches() {
		var sources []view.Holder
		for _, node := range s.claimants(keys) {
			sources = append(sources, node.Holder)
		}
		first = append(first, view.Arc{Keys: keys, Value: view.First(0, founder, sources)})
	}
	return first
}

// stretches cuts the ring wherever a claim begins or ends.
func (s *stock) stretches() (ranges []ring.Range) {
	ends := []ring.ID{ring.ID{}.Prev()}
	for _, node := range s.old {
		for _, claim := range node.Claims.Ranges() {
			ends = append(ends, claim.From, claim.To)
		}
	}
	slices.SortFunc(ends, ring.ID.Compare)
	from := ring.ID{}.Prev()
	for _, end := range slices.Compact(ends) {
		ranges = append(ranges, ring.Range{From: from, To: end})
		from = end
	}
	return ranges
}

// claimants is for one of the stretches.
func (s *stock) claimants(keys ring.Range) []oldNode {
	return slices.DeleteFunc(slices.Clone(s.old), func(node oldNode) bool { return !node.Claims.Contains(keys.To) })
}
