package ledger

import (
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// OldState is what a node of release 0.1 or 0.2 has left for the migration of its store.
type OldState struct {
	// Held is the arcs of which it had a copy that counted. It is empty if the node had handed all over.
	Held arcs.Set
	// Named is the nodes that it last shared the store with. It may include the node itself.
	Named []wire.Addr
	// RingSize is how many nodes those are, with the node itself.
	RingSize int
	// FromViews is set if the node has views of 0.2, whose nodes are then in Named. If not,
	// Named is only the node's peers, some perhaps long dead.
	FromViews bool
}

// readOldState works out a node's OldState from what its old release has stored, and from the peers that it
// remembers. copies is store.copies. It returns nil for a node that has had no part in a store.
func readOldState(stored []byte, hasRecords bool, formerPeers []wire.Addr, copies int) *OldState {
	saved := decodeOld(stored, copies)
	if !saved.founded && !hasRecords {
		return nil
	}
	old := &OldState{Held: saved.held}
	if !saved.founded {
		// The node has records, but its state does not say of which arcs: that is damaged, or its ring
		// stopped within its first seconds. So any of them may count.
		old.Held = arcs.Whole()
	}
	if len(saved.viewNodes) == 0 {
		old.Named = formerPeers
		old.RingSize = len(formerPeers) + 1 // with the node itself
		return old
	}
	old.FromViews = true
	old.Named = saved.viewNodes
	if saved.shortOfCopies {
		// The node may have outlived its peers, and gone on without the keys that only they had.
		old.Named = shared.AppendNew(old.Named, formerPeers...)
	}
	old.RingSize = len(old.Named)
	return old
}

// oldFile is what matters of the state that release 0.1 or 0.2 has stored.
type oldFile struct {
	held    arcs.Set
	founded bool
	// viewNodes is the nodes of all the node's views. Release 0.1 had no views.
	viewNodes []wire.Addr
	// shortOfCopies is set if some view has fewer nodes than store.copies.
	shortOfCopies bool
}

// decodeOld returns the zero oldFile for a state that is missing or damaged.
//
// Those releases saved, in msgpack: the arcs of which the node had had a whole copy; whether
// the store had been founded; three times that no longer matter; and, from 0.2, the node's views.
func decodeOld(stored []byte, copies int) (saved oldFile) {
	const unusedTimes = 3
	r := pack.NewReader(stored)
	saved.held = arcs.Read(r)
	saved.founded = r.Bool()
	for range unusedTimes {
		r.Uint()
	}
	for r.Len() > 0 && r.Err() == nil {
		keys, nodes := readOldView(r)
		saved.held = saved.held.Union(arcs.Of(keys))
		saved.viewNodes = shared.AppendNew(saved.viewNodes, nodes...)
		if len(nodes) < copies {
			saved.shortOfCopies = true
		}
	}
	if r.Err() != nil {
		return oldFile{}
	}
	return saved
}

// readOldView reads a view of release 0.2, and skips all but its range and its nodes.
func readOldView(r *pack.Reader) (keys ring.Range, nodes []wire.Addr) {
	keys = r.Range()
	r.Uint() // its id
	r.Bool() // whether it is joint
	r.Uint() // a bit for each of its nodes, which the migration does not need
	nodes = rpc.ReadAddrs(r)
	// A count of groups follows, and two integers for each.
	for groups := r.Uint(); groups > 0 && r.Err() == nil; groups-- {
		r.Uint()
		r.Uint()
	}
	return keys, nodes
}

// WriteOld writes an OldState, which may be nil.
func WriteOld(w *pack.Writer, old *OldState) {
	if old == nil {
		w.Nil()
		return
	}
	old.Held.Write(w)
	rpc.WriteAddrs(w, old.Named)
	w.Uint(uint64(old.RingSize))
	w.Bool(old.FromViews)
}

// ReadOld reads what WriteOld wrote.
func ReadOld(r *pack.Reader) *OldState {
	if r.Nil() {
		return nil
	}
	return &OldState{
		Held:      arcs.Read(r),
		Named:     rpc.ReadAddrs(r),
		RingSize:  int(min(r.Uint(), math.MaxInt32)), // so that it fits in any int
		FromViews: r.Bool(),
	}
}
