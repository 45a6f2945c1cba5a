// Package view says which nodes hold an arc of the store, and how they choose the nodes that hold it next.
// It is pure: it has no clock, disk or network, so its states can be searched exhaustively.
// Start with the type View, and then read step.go, which says in which steps the holders change.
//
// Each id of the ring has its own chain of views, with rising numbers. A majority of one view's
// holders chooses the next by single-decree Paxos: acceptor.go is their side, and election.go the
// proposer's. A view does not name its arc. A message about a range stands for the same message
// about each id in it, so splitting an arc and joining two need no rule of their own.
package view

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// MaxNodes bounds the nodes of one view, as a Set has one bit for each.
const MaxNodes = 64

// An Incarnation is a random name for one volume, which is a node's data directory.
// A volume gets a new one whenever it may have lost something that it had synced.
type Incarnation uint64

// A Holder is a volume, and the address at which it was last seen. Only the incarnation identifies it.
type Holder struct {
	Addr        wire.Addr
	Incarnation Incarnation
}

// A Number orders the views of one id.
type Number struct {
	// Epoch rises only when a loss is accepted, which begins a new chain that overrules the old.
	Epoch uint64
	// Step rises from each view of a chain to the next.
	Step uint64
}

// Compare returns -1, 0 or 1 as n is before, equal to or after other.
func (n Number) Compare(other Number) int {
	if n.Epoch != other.Epoch {
		return cmp.Compare(n.Epoch, other.Epoch)
	}
	return cmp.Compare(n.Step, other.Step)
}

// A Set is some of a view's Nodes, as a bit for each index.
type Set uint64

// Only returns the set of the one node with an index.
func Only(index int) Set { return 1 << index }

// Has reports whether the node with an index is in s.
func (s Set) Has(index int) bool { return s&Only(index) != 0 }

// Covers reports whether every node of other is in s.
func (s Set) Covers(other Set) bool { return other&^s == 0 }

// Len returns the number of nodes in s.
func (s Set) Len() int { return bits.OnesCount64(uint64(s)) }

// IsMajorityOf reports whether s has more than half of a group.
func (s Set) IsMajorityOf(group Set) bool { return 2*(s&group).Len() > group.Len() }

// A View says who holds an arc. It never changes.
type View struct {
	Number Number
	// Nodes lists each node of Holders, Next and Sources once. Those sets are indexes into it.
	Nodes []Holder
	// Holders choose the next view. Any majority of them has, between them, every acknowledged write.
	Holders Set
	// Next is empty unless the view is joint. It is then the nodes that the records are moving to.
	Next Set
	// Sources is empty unless the view is forming. It is then the nodes whose
	// records must all be gathered, before any call is served.
	Sources Set
}

// New returns a view. next and sources may be empty.
func New(number Number, holders, next, sources []Holder) *View {
	v := &View{Number: number}
	v.Holders = v.add(holders)
	v.Next = v.add(next)
	v.Sources = v.add(sources)
	return v
}

// maxSources leaves a forming view room for its next holders. A node that does not fit in hands its records over later.
const maxSources = MaxNodes / 2

// First returns the forming view with which an epoch begins. Nobody chooses it. Its founder is its only
// holder, and so can choose the next view alone. The founder always counts among the sources.
// Any other sources beyond maxSources are left out.
func First(epoch uint64, founder Holder, sources []Holder) *View {
	if len(sources) > maxSources {
		sources = sources[:maxSources]
	}
	holders := []Holder{founder}
	return New(Number{Epoch: epoch, Step: 1}, holders, nil, slices.Concat(holders, sources))
}

// add puts some nodes in v.Nodes, unless they are there already, and returns them as a set.
func (v *View) add(nodes []Holder) (added Set) {
	for _, node := range nodes {
		if v.Index(node.Incarnation) < 0 {
			v.Nodes = append(v.Nodes, node)
		}
		added |= Only(v.Index(node.Incarnation))
	}
	return added
}

// Joint reports whether the records are moving.
func (v *View) Joint() bool { return v.Next != 0 }

// Forming reports whether the records of a new chain are yet to be gathered from its Sources. It may also be Joint.
func (v *View) Forming() bool { return v.Sources != 0 }

// Stable reports whether the view is neither joint nor forming.
func (v *View) Stable() bool { return !v.Joint() && !v.Forming() }

// All returns every node of the view.
func (v *View) All() Set { return v.Holders | v.Next | v.Sources }

// Newcomers returns the nodes that a joint view brings in.
func (v *View) Newcomers() Set { return v.Next &^ v.Holders }

// Targets returns the nodes that should end up with the records.
func (v *View) Targets() Set {
	if v.Joint() {
		return v.Next
	}
	return v.Holders
}

// IsQuorum reports whether some nodes are enough for a read or a write:
// a majority of the holders and, in a joint view, also a majority of Next.
func (v *View) IsQuorum(nodes Set) bool {
	return nodes.IsMajorityOf(v.Holders) && nodes.IsMajorityOf(v.Targets())
}

// CanChange reports whether some nodes are enough to choose the next view, and to give it all the records:
// a majority of the holders and, in a forming view, every source.
func (v *View) CanChange(nodes Set) bool {
	return nodes.IsMajorityOf(v.Holders) && nodes.Covers(v.Sources)
}

// Index returns a node's place in Nodes, or -1.
func (v *View) Index(node Incarnation) int {
	for i := range v.Nodes {
		if v.Nodes[i].Incarnation == node {
			return i
		}
	}
	return -1
}

// Has reports whether a node is in the view. A nil view has none.
func (v *View) Has(node Incarnation) bool { return v != nil && v.Index(node) >= 0 }

// In reports whether a node is in a set of the view's nodes, such as its Holders.
func (v *View) In(nodes Set, node Incarnation) bool {
	i := v.Index(node)
	return i >= 0 && nodes.Has(i)
}

// Where returns the set of the nodes i for which matches(i) is true.
func (v *View) Where(matches func(index int) bool) (nodes Set) {
	for i := range v.Nodes {
		if matches(i) {
			nodes |= Only(i)
		}
	}
	return nodes
}

// Indexes returns the places in v.Nodes of the nodes of a set, in rising order.
func (v *View) Indexes(nodes Set) (indexes []int) {
	for i := range v.Nodes {
		if nodes.Has(i) {
			indexes = append(indexes, i)
		}
	}
	return indexes
}

// List returns the nodes of a set.
func (v *View) List(nodes Set) (list []Holder) {
	for _, i := range v.Indexes(nodes) {
		list = append(list, v.Nodes[i])
	}
	return list
}

// Addrs returns the addresses of a set, each once.
func (v *View) Addrs(nodes Set) (addrs []wire.Addr) {
	for _, node := range v.List(nodes) {
		if !slices.Contains(addrs, node.Addr) {
			addrs = append(addrs, node.Addr)
		}
	}
	return addrs
}

// After reports whether v is a later view than other. nil is before every view.
func (v *View) After(other *View) bool {
	if v == nil {
		return false
	}
	return other == nil || v.Number.Compare(other.Number) > 0
}

// Equal reports whether two views, perhaps of different arcs, say just the same.
func (v *View) Equal(other *View) bool {
	if v == nil || other == nil {
		return v == other
	}
	sameSets := v.Holders == other.Holders && v.Next == other.Next && v.Sources == other.Sources
	return v.Number == other.Number && sameSets && slices.Equal(v.Nodes, other.Nodes)
}

// A Seat is one node's place in one view. A request names it, and only that node in that view may serve it.
type Seat struct {
	Number      Number
	Incarnation Incarnation
}

// Seat returns the seat of the node with an index.
func (v *View) Seat(index int) Seat {
	return Seat{Number: v.Number, Incarnation: v.Nodes[index].Incarnation}
}
