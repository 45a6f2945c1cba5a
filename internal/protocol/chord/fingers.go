package chord

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// fingerTable holds, in row i, the owner of the node's id + 2^i.
type fingerTable struct {
	rows [ring.Bits]*peer
	// distinct is each other node of rows once, nearest first.
	distinct []*peer
	// listed is how many of the first rows the successor list answers.
	listed int
	// next is the row at which the sweep goes on.
	next int
	// fixing marks the rows whose lookup is open.
	fixing [ring.Bits]bool
}

func (t *fingerTable) reset(self *peer) {
	t.set(self, 0, ring.Bits, self)
	t.listed, t.next = ring.Bits, 0
}

// set points the rows from one up to another at p, and reports any change.
func (t *fingerTable) set(self *peer, from, to int, p *peer) bool {
	changed := false
	for i := from; i < to; i++ {
		changed = changed || t.rows[i] != p
		t.rows[i] = p
	}
	if !changed {
		return false
	}
	rows := t.rows
	others := slices.DeleteFunc(slices.Compact(rows[:]), func(q *peer) bool { return q == self })
	slices.SortFunc(others, func(a, b *peer) int { return a.ID.Sub(self.ID).Compare(b.ID.Sub(self.ID)) })
	t.distinct = slices.Clone(slices.Compact(others))
	return true
}

func (n *Node) fingerStart(row int) ring.ID { return n.self.ID.Add(ring.Pow2(row)) }

// rowsUpTo returns how many rows start at or before p.
func (n *Node) rowsUpTo(p *peer) int {
	if p == n.self {
		return ring.Bits
	}
	return p.ID.Sub(n.self.ID).BitLen()
}

// fingersFromSuccessors fills the rows that need no lookup.
func (n *Node) fingersFromSuccessors() {
	t := &n.fingers
	t.listed = 0
	for _, p := range n.successors.peers {
		end := n.rowsUpTo(p)
		t.set(n.self, t.listed, end, p)
		t.listed = end
	}
	if n.successors.complete || n.alone() {
		t.set(n.self, t.listed, ring.Bits, n.self)
		t.listed = ring.Bits
	}
	// A row that names us, but whose start is not ours, dates from a smaller ring.
	for row := t.listed; row < ring.Bits; row++ {
		if t.rows[row] == n.self && !n.Owns(n.fingerStart(row)) {
			t.set(n.self, row, row+1, t.rows[row-1])
			n.tickers.fixFingers.SpeedUp()
		}
	}
}

// FixFingers refreshes the next row that no earlier answer covers (row 6).
func (n *Node) FixFingers() {
	t := &n.fingers
	if t.next < t.listed || t.next >= ring.Bits {
		t.next = t.listed
	}
	if row := t.next; row < ring.Bits {
		t.next++
		n.fixFinger(row)
	}
}

// fixFinger looks up one row. It asks the present finger first, which is one
// round trip if nothing has changed.
func (n *Node) fixFinger(row int) {
	via := n.fingers.rows[row]
	if via == n.self || via.health != alive || n.rowsUpTo(via) <= row || n.Owns(n.fingerStart(row)) {
		via = nil
	}
	n.lookUpFinger(row, request{flags: wire.ToOwner | wire.WantList, via: via}, func(a Answer, changed bool) {
		n.pickNear(row, n.peers.get(a.Found), a.Successors)
		if changed {
			n.tickers.fixFingers.SpeedUp() // no hint told us, so others may be wrong too
		}
	})
}

// lookUpFinger completes r as a request for the owner of a row's start. It
// stores the owner there and in each later row that it covers, and calls found.
func (n *Node) lookUpFinger(row int, r request, found func(a Answer, changed bool)) {
	t := &n.fingers
	if n.state != Member || t.fixing[row] {
		return
	}
	r.kind, r.target = wire.FindSucc, n.fingerStart(row)
	r.done = func(a Answer) {
		t.fixing[row] = false
		if n.state != Member || a.Err != nil {
			n.Stabilize()
			return
		}
		owner := n.peers.get(a.Found)
		end := n.rowsUpTo(owner)
		if t.next > row && t.next < end {
			t.next = end
		}
		found(a, t.set(n.self, max(row, t.listed), end, owner))
	}
	t.fixing[row] = true
	n.lookup(r)
}

// dropFinger puts the previous live finger in p's place (row 5) until a lookup
// finds the right one. It reports whether p was a finger.
func (n *Node) dropFinger(p *peer) bool {
	t := &n.fingers
	first := slices.Index(t.rows[:], p)
	if first < 0 {
		return false
	}
	for row := first; row < ring.Bits; row++ {
		if t.rows[row] == p {
			t.rows[row] = n.copyPrevAliveFinger(row)
		}
	}
	t.distinct = slices.DeleteFunc(slices.Clone(t.distinct), func(q *peer) bool { return q == p })
	n.env.Defer(func() {
		if first >= t.listed {
			n.lookUpFinger(first, request{flags: wire.ToOwner}, func(Answer, bool) {})
		}
	})
	return true
}

func (n *Node) copyPrevAliveFinger(row int) *peer {
	if row == 0 {
		return n.self // until the next successor takes the row
	}
	return n.fingers.rows[row-1]
}
