package chord

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Only the last fingers can lie beyond the successor list. They alone are looked
// up at once, announced, and given a near pick.
const (
	eagerFingers     = 24
	firstEagerFinger = ring.Bits - eagerFingers
)

// fingerTable holds, at index i, the owner of the node's id + 2^i.
type fingerTable struct {
	self    *peer
	entries [ring.Bits]*peer
	// distinct is each other node of entries once, nearest first.
	distinct []*peer
	// listed is how many of the first entries the successor list answers.
	listed int
}

func (t *fingerTable) reset() {
	t.set(0, ring.Bits, t.self)
	t.listed = ring.Bits
}

func (t *fingerTable) start(i int) ring.ID { return t.self.ID.Add(ring.Pow2(i)) }

// upTo returns how many fingers start at or before p.
func (t *fingerTable) upTo(p *peer) int {
	if p == t.self {
		return ring.Bits
	}
	return p.ID.Sub(t.self.ID).BitLen()
}

// set points the entries from one up to another at p, and reports any change.
func (t *fingerTable) set(from, to int, p *peer) bool {
	changed := false
	for i := from; i < to; i++ {
		changed = changed || t.entries[i] != p
		t.entries[i] = p
	}
	if !changed {
		return false
	}
	entries := t.entries
	others := slices.DeleteFunc(slices.Compact(entries[:]), func(q *peer) bool { return q == t.self })
	slices.SortFunc(others, func(a, b *peer) int { return a.ID.Sub(t.self.ID).Compare(b.ID.Sub(t.self.ID)) })
	t.distinct = slices.Clone(slices.Compact(others))
	return true
}

// copyList fills the entries that need no lookup, which is all if the
// successors are the whole ring.
func (t *fingerTable) copyList(successors []*peer, wholeRing bool) {
	t.listed = 0
	for _, p := range successors {
		t.set(t.listed, t.upTo(p), p)
		t.listed = t.upTo(p)
	}
	if wholeRing {
		t.set(t.listed, ring.Bits, t.self)
		t.listed = ring.Bits
	}
}

// drop puts the previous live finger in p's place (correction 5). It returns
// the first index that p had, or -1.
func (t *fingerTable) drop(p *peer) int {
	first := slices.Index(t.entries[:], p)
	for i, entry := range &t.entries {
		if entry == p {
			t.entries[i] = t.copyPrevAliveFinger(i)
		}
	}
	t.distinct = slices.DeleteFunc(slices.Clone(t.distinct), func(q *peer) bool { return q == p })
	return first
}

func (t *fingerTable) copyPrevAliveFinger(i int) *peer {
	if i == 0 {
		return t.self // until the next successor takes its place
	}
	return t.entries[i-1]
}
