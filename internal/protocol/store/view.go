package store

import (
	"math/bits"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxNodes and maxGroups bound a view.
const maxNodes, maxGroups = 64, 16

// A nodeSet is some of a view's nodes, as a bit for each index.
type nodeSet uint64

func (s nodeSet) has(i int) bool { return s>>i&1 == 1 }
func (s nodeSet) len() int       { return bits.OnesCount64(uint64(s)) }

// A group is some nodes, and how many of them make a quorum.
type group struct {
	members nodeSet
	quorum  int
}

// A view says who holds an arc. It never changes, and no other has its id.
type view struct {
	id uint64
	// nodes begins with the leader and the other holders, in ring order.
	nodes []wire.Addr
	// groups must each give a quorum. The first is the holders.
	groups []group
	// joint is set while the records move to the holders from the other groups.
	joint bool
}

// quorate reports whether some nodes are a quorum of every group.
func (v *view) quorate(nodes nodeSet) bool {
	for _, g := range v.groups {
		if (nodes & g.members).len() < g.quorum {
			return false
		}
	}
	return true
}

func (v *view) all() nodeSet { return 1<<len(v.nodes) - 1 }

func (v *view) is(id uint64) bool { return v != nil && v.id == id }

func (v *view) has(node wire.Addr) bool { return v != nil && slices.Contains(v.nodes, node) }

// where returns the nodes that match.
func (v *view) where(matches func(i int) bool) (nodes nodeSet) {
	for i := range v.nodes {
		if matches(i) {
			nodes |= 1 << i
		}
	}
	return nodes
}

func (v *view) addrs(nodes nodeSet) []wire.Addr {
	return slices.DeleteFunc(slices.Clone(v.nodes), func(a wire.Addr) bool { return !nodes.has(slices.Index(v.nodes, a)) })
}

// require adds a group to a view that is being made.
func (v *view) require(members []wire.Addr, quorum int) {
	g := group{quorum: quorum}
	for _, node := range members {
		if !v.has(node) {
			v.nodes = append(v.nodes, node)
		}
		g.members |= 1 << slices.Index(v.nodes, node)
	}
	if !slices.Contains(v.groups, g) {
		v.groups = append(v.groups, g)
	}
}

func (v *view) fits() bool { return len(v.nodes) <= maxNodes && len(v.groups) <= maxGroups }

func writeView(w *pack.Writer, keys ring.Range, v *view) {
	w.Range(keys)
	w.Uint(v.id)
	w.Bool(v.joint)
	w.Uint(0) // see readView
	rpc.WriteAddrs(w, v.nodes)
	w.Uint(uint64(len(v.groups)))
	for _, g := range v.groups {
		w.Uint(uint64(g.members))
		w.Uint(uint64(g.quorum))
	}
}

// readView refuses a view that could never have a quorum, or needs none.
func readView(r *pack.Reader, mayName func(wire.Addr) bool) (ring.Range, *view) {
	keys := r.Range()
	v := &view{id: r.Uint(), joint: r.Bool()}
	// Release 0.2 saved here which of the nodes kept no views. Such a node now reports none,
	// and the view's quorums allow for that as for any node that has lost its view.
	r.Uint()
	v.nodes = rpc.ReadAddrs(r)
	for count := r.Uint(); count > 0 && r.Err() == nil; count-- {
		v.groups = append(v.groups, group{nodeSet(r.Uint()), int(r.Uint())})
	}
	senseless := func(g group) bool { return g.quorum < 1 || g.quorum > g.members.len() || g.members&^v.all() != 0 }
	if !v.fits() || len(v.groups) == 0 || slices.ContainsFunc(v.groups, senseless) || v.where(func(i int) bool { return mayName(v.nodes[i]) }) != v.all() {
		r.Fail(rpc.Malformed)
	}
	return keys, v
}

func writeViews(w *pack.Writer, views *arcs.Map[*view], keys ring.Range) {
	for arc, v := range views.Meeting(keys) {
		writeView(w, arc, v)
	}
}

// readViews reads to the end of r.
func readViews(r *pack.Reader, mayName func(wire.Addr) bool) (views arcs.Map[*view]) {
	for r.Len() > 0 && r.Err() == nil {
		views.Set(readView(r, mayName))
	}
	return views
}
