package founding

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/placement"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The nodes of releases 0.1 and 0.2 went on without a majority, so any one of them may have taken writes
// that no other has, and may still be taking them. A majority is therefore not enough. The migration
// waits until every node that an old holder last shared the store with has been upgraded, and is in the ring.
//
// An old node is one with such a release's data, and an old holder is one that still had a copy that counted.
// Each old node names, by their addresses, those with which it shared the store. A named address at which the ring has
// no storage node is absent. It may be that of a node that is missing, that has moved, or that was lost long ago.

// complete reports whether the ring has every copy that can have the last write of a key. It looks at
// the ring in stretches, in each of which all ids had the same old holders.
func (inv *inventory) complete() bool {
	exactCopies := true
	for _, keys := range inv.stretches() {
		count := len(inv.oldHoldersOf(keys))
		if count == 0 {
			return false
		}
		if count != inv.copies {
			exactCopies = false
		}
	}
	// Release 0.1 names the peers that it had lost too, however long ago. But if each stretch has exactly
	// store.copies holders here, no other node held anything, unless a view of 0.2 names one.
	if exactCopies && len(inv.absent(inv.namedBy(oldNode.hasViews))) == 0 {
		return true
	}
	return inv.accountsForAll()
}

// accountsForAll reports whether each node that an old holder names is here, perhaps at another address.
// Absent addresses are excused if as many nodes have moved, and no old holder remembers more nodes than there are.
func (inv *inventory) accountsForAll() bool {
	absent := inv.absent(inv.namedBy(oldNode.heldCopies))
	if len(absent) == 0 {
		return true
	}
	for _, node := range inv.old {
		if node.heldCopies() && node.RingSize > len(inv.old) {
			return false
		}
	}
	return len(absent) <= inv.countMoved()
}

// countMoved counts the old nodes that are known to have had other addresses. That nobody names a
// node does not show it: nor does anybody name one that has handed all its copies over, or a stale copy.
func (inv *inventory) countMoved() (count int) {
	named := inv.namedBy(anyOldNode)
	absent := inv.absent(named)
	if len(absent) == len(named) { // no node is where it was, so the whole ring has moved
		return len(inv.old)
	}
	for _, node := range inv.old {
		unnamedHolder := node.heldCopies() && !slices.Contains(named, node.Addr)
		if unnamedHolder && inv.mayHaveMoved(node, absent) {
			count++
		}
	}
	return count
}

// mayHaveMoved reports whether an old holder that nobody names may have moved from one
// of the absent addresses. If not, it is a stale copy, which the others have forgotten.
func (inv *inventory) mayHaveMoved(node oldNode, absent []wire.Addr) bool {
	// A node of release 0.2 is in its own views. They lack its present address, so it has had another.
	if node.FromViews {
		return true
	}
	// The whole ring has no end to show the node's old id. So go by its size: a stale copy remembers fewer nodes.
	if node.Held.Covers(arcs.Whole()) {
		return node.RingSize >= len(inv.old)
	}
	// What a node held ends at the id that it had.
	return slices.ContainsFunc(absent, func(addr wire.Addr) bool {
		anArcEndsThere := node.Held.Contains(addr.ID) && !node.Held.Contains(addr.ID.Next())
		return anArcEndsThere
	})
}

// awaited returns the absent nodes that the old holders name or, if there are none, those that any old node names.
func (inv *inventory) awaited() []wire.Addr {
	if absent := inv.absent(inv.namedBy(oldNode.heldCopies)); len(absent) > 0 {
		return absent
	}
	return inv.absent(inv.namedBy(anyOldNode))
}

// namedBy returns each address that is named by one of the old nodes that pass a filter.
func (inv *inventory) namedBy(filter func(oldNode) bool) (named []wire.Addr) {
	for _, node := range inv.old {
		if filter(node) {
			named = shared.AppendNew(named, node.Named...)
		}
	}
	return named
}

// absent returns those of some addresses at which the ring has no storage node.
func (inv *inventory) absent(addrs []wire.Addr) []wire.Addr {
	return slices.DeleteFunc(slices.Clone(addrs), inv.hasNodeAt)
}

func (inv *inventory) hasNodeAt(addr wire.Addr) bool {
	return slices.ContainsFunc(inv.nodes, func(node placement.StorageNode) bool { return node.Addr == addr })
}

// heldCopies reports whether the node is an old holder: whether it still had a copy that counted when it was upgraded.
func (n oldNode) heldCopies() bool { return len(n.Held) > 0 }

// hasViews reports whether the nodes that it names are from views of release 0.2, and so are not just former peers.
func (n oldNode) hasViews() bool { return n.FromViews }

func anyOldNode(oldNode) bool { return true }
