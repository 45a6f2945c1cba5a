package chord

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// In a ring of any likely size, only the last fingers lie beyond the successor list.
// They alone are looked up at once, announced, and given a near pick.
const (
	eagerFingers     = 24
	firstEagerFinger = ring.Bits - eagerFingers
)

// fingerTable holds, at index i, the owner of the node's id + 2^i, which is that finger's start.
// The specification counts from 1, so its finger[i] is entries[i-1].
type fingerTable struct {
	self    *peer
	entries [ring.Bits]*peer
	// distinct is each other node of entries once, nearest first. Routing reads this.
	distinct []*peer
	// firstUnlisted is the first entry that the successor list does not answer. Those before it need no lookup.
	firstUnlisted int
}

// reset points every finger at the node itself.
func (t *fingerTable) reset() {
	t.set(0, ring.Bits, t.self)
	t.firstUnlisted = ring.Bits
}

func (t *fingerTable) start(i int) ring.ID { return t.self.ID.Add(ring.Pow2(i)) }

// upTo returns how many fingers start at or before p.
func (t *fingerTable) upTo(p *peer) int {
	if p == t.self {
		return ring.Bits
	}
	return p.ID.Sub(t.self.ID).BitLen()
}

// set points entries[from:to] at p, and reports any change.
func (t *fingerTable) set(from, to int, p *peer) (changed bool) {
	for i := from; i < to; i++ {
		if t.entries[i] != p {
			t.entries[i] = p
			changed = true
		}
	}
	if changed {
		t.findDistinct()
	}
	return changed
}

// findDistinct makes a new list, since a caller may be ranging over the old one.
func (t *fingerTable) findDistinct() {
	scratch := t.entries // a copy
	others := slices.Compact(scratch[:])
	others = slices.DeleteFunc(others, func(p *peer) bool { return p == t.self })
	// Stale entries may be out of order.
	slices.SortFunc(others, func(a, b *peer) int { return compareFrom(t.self.ID, a.ID, b.ID) })
	t.distinct = slices.Clone(slices.Compact(others))
}

// copyList fills the entries that the successor list answers, which is all if it is the whole ring.
func (t *fingerTable) copyList(successors []*peer, wholeRing bool) {
	t.firstUnlisted = 0
	for _, p := range successors {
		t.set(t.firstUnlisted, t.upTo(p), p)
		t.firstUnlisted = t.upTo(p)
	}
	if wholeRing {
		t.set(t.firstUnlisted, ring.Bits, t.self)
		t.firstUnlisted = ring.Bits
	}
}
