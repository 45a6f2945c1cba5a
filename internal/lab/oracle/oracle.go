// Package oracle computes what a Chord ring must look like from its members'
// sorted ids alone, so that tests can judge nodes without trusting the protocol.
package oracle

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Ring is a set of members, distinct by id. The zero value is the empty ring,
// which answers every question with the zero address. Any number of goroutines
// may read a Ring that none is changing.
type Ring struct {
	members []wire.Addr // in order of id
}

// New returns the ring of the given members, which may repeat and be in any order.
func New(members []wire.Addr) *Ring {
	sorted := slices.Clone(members)
	slices.SortStableFunc(sorted, func(a, b wire.Addr) int { return a.ID.Compare(b.ID) })
	return &Ring{members: slices.CompactFunc(sorted, func(a, b wire.Addr) bool { return a.ID == b.ID })}
}

// Add inserts member, unless its id is already there.
func (r *Ring) Add(member wire.Addr) {
	if i, found := r.search(member.ID); !found {
		r.members = slices.Insert(r.members, i, member)
	}
}

// Remove deletes member, if it is there.
func (r *Ring) Remove(member wire.Addr) {
	if i, found := r.search(member.ID); found {
		r.members = slices.Delete(r.members, i, i+1)
	}
}

// Has reports whether member is in the ring.
func (r *Ring) Has(member wire.Addr) bool {
	_, found := r.search(member.ID)
	return found
}

// Len returns the number of members.
func (r *Ring) Len() int { return len(r.members) }

// Members returns a copy of the members, in order of id.
func (r *Ring) Members() []wire.Addr { return slices.Clone(r.members) }

// At returns the member with so many before it in order of id.
func (r *Ring) At(i int) wire.Addr { return r.members[i] }

// Owner returns the first member at or after id.
func (r *Ring) Owner(id ring.ID) wire.Addr {
	i, _ := r.search(id)
	return r.at(i)
}

// Successor returns the first member strictly after id. A lone member is its own successor.
func (r *Ring) Successor(id ring.ID) wire.Addr { return r.Owner(id.Next()) }

// Predecessor returns the last member strictly before id. A lone member is its own predecessor.
func (r *Ring) Predecessor(id ring.ID) wire.Addr {
	i, _ := r.search(id)
	return r.at(i + len(r.members) - 1)
}

// Successors returns up to n members that follow id, nearest first. Like a
// node's successor list, it never includes the member at id.
func (r *Ring) Successors(id ring.ID, n int) []wire.Addr {
	first, found := r.search(id)
	others := len(r.members)
	if found {
		first++
		others--
	}
	list := make([]wire.Addr, max(0, min(n, others)))
	for i := range list {
		list[i] = r.at(first + i)
	}
	return list
}

// Finger returns the owner of id + 2^(index-1). It panics unless index is from 1 to 160.
func (r *Ring) Finger(id ring.ID, index int) wire.Addr {
	return r.Owner(id.Add(ring.Pow2(index - 1)))
}

// search returns the position of the first member whose id is not less than id.
func (r *Ring) search(id ring.ID) (position int, found bool) {
	return slices.BinarySearchFunc(r.members, id, func(member wire.Addr, id ring.ID) int {
		return member.ID.Compare(id)
	})
}

// at returns the member at a position that may have gone round the ring.
func (r *Ring) at(position int) wire.Addr {
	if len(r.members) == 0 {
		return wire.Addr{}
	}
	return r.members[position%len(r.members)]
}
