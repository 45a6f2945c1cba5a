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
	// Claims is the arcs of which it had a copy that counted. It is empty if the node had handed all over.
	Claims arcs.Set
	// Named is the nodes that it last shared the store with. It may include the node itself.
	Named []wire.Addr
	// RingSize is how many nodes those are, with the node itself.
	RingSize int
	// FromViews is set if Named is from the views of 0.2. If not, it is the node's peers, some perhaps long dead.
	FromViews bool
}

// readOldState returns nil for a node that has had no part in a store.
//
// Those releases saved, in msgpack: the arcs of which the node had had a whole copy; whether
// the store had been founded; three times that no longer matter; and, from 0.2, the node's views.
func readOldState(stored []byte, hasRecords bool, formerPeers []wire.Addr, copies int) *OldState {
	r := pack.NewReader(stored)
	old := &OldState{Claims: arcs.Read(r)}
	founded := r.Bool()
	for range 3 {
		r.Uint()
	}
	shortOfCopies := false
	for r.Len() > 0 && r.Err() == nil {
		keys, nodes := readOldView(r)
		shortOfCopies = shortOfCopies || len(nodes) < copies
		old.Claims = old.Claims.Union(arcs.Of(keys))
		old.Named = shared.AppendNew(old.Named, nodes...)
	}
	if r.Err() != nil {
		old = new(OldState)
		founded = false
	}
	if !founded && !hasRecords {
		return nil
	}
	if !founded { // its ring stopped within its first seconds, before any node had claimed anything
		old.Claims = arcs.Whole()
	}
	old.FromViews = len(old.Named) > 0
	if !old.FromViews {
		old.Named = formerPeers
		old.RingSize = len(formerPeers) + 1
		return old
	}
	if shortOfCopies {
		// The node may have outlived its peers, and gone on without the keys that only they had.
		old.Named = shared.AppendNew(old.Named, formerPeers...)
	}
	old.RingSize = len(old.Named)
	return old
}

// readOldView reads a view of 0.2: a range, an id, whether it is joint, a
// set of nodes, the nodes, and a count of groups with two integers for each.
func readOldView(r *pack.Reader) (keys ring.Range, nodes []wire.Addr) {
	keys = r.Range()
	r.Uint()
	r.Bool()
	r.Uint()
	nodes = rpc.ReadAddrs(r)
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
	old.Claims.Write(w)
	rpc.WriteAddrs(w, old.Named)
	w.Uint(uint64(old.RingSize))
	w.Bool(old.FromViews)
}

// ReadOld reads what WriteOld wrote.
func ReadOld(r *pack.Reader) *OldState {
	if r.Nil() {
		return nil
	}
	return &OldState{Claims: arcs.Read(r), Named: rpc.ReadAddrs(r), RingSize: int(min(r.Uint(), math.MaxInt32)), FromViews: r.Bool()}
}
