package table

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
)

// maxLeaf is the number of pairs at which a leaf is cut in two. It bounds what an insertion must move.
const maxLeaf = 128

// Memory is a KV in memory: a B-tree of two levels. Its zero value is empty.
type Memory struct {
	leaves []leaf // in order, and none empty
}

// A leaf is a run of neighbouring pairs, in order.
type leaf struct {
	// limit divides this leaf from the next: keys before it belong here. The last leaf's is not used.
	limit sortKey
	pairs []pair
}

type pair struct {
	key   sortKey
	value []byte
}

// A sortKey is a key with a copy of its first 8 bytes, as a number.
// Those settle most comparisons, so a search follows few pointers.
type sortKey struct {
	start uint64
	whole []byte
}

func sortKeyOf(key []byte) sortKey {
	var start [8]byte
	copy(start[:], key)
	return sortKey{start: binary.BigEndian.Uint64(start[:]), whole: key}
}

func (k sortKey) compare(other sortKey) int {
	if k.start != other.start {
		return cmp.Compare(k.start, other.start)
	}
	return bytes.Compare(k.whole, other.whole)
}

// find returns the index of the leaf, and the index within it, at which key is or would be inserted.
func (m *Memory) find(key []byte) (leafAt, pairAt int, found bool) {
	if len(m.leaves) == 0 {
		return 0, 0, false
	}
	wanted := sortKeyOf(key)
	withLimits := m.leaves[:len(m.leaves)-1]
	leafAt, isLimit := slices.BinarySearchFunc(withLimits, wanted, func(l leaf, k sortKey) int { return l.limit.compare(k) })
	if isLimit {
		leafAt++ // a leaf's limit belongs to the next leaf
	}
	pairs := m.leaves[leafAt].pairs
	pairAt, found = slices.BinarySearchFunc(pairs, wanted, func(p pair, k sortKey) int { return p.key.compare(k) })
	return leafAt, pairAt, found
}

// Get implements KV.
func (m *Memory) Get(key []byte) ([]byte, error) {
	leafAt, pairAt, found := m.find(key)
	if !found {
		return nil, nil
	}
	return m.leaves[leafAt].pairs[pairAt].value, nil
}

// Reader implements KV. It copies in steps, between which its goroutine can be preempted.
func (m *Memory) Reader(key []byte) ValueReader {
	value, _ := m.Get(key)
	if value == nil {
		return nil
	}
	return func(into []byte) bool {
		for step := range slices.Chunk(value, MaxInline) {
			copied := copy(into, step)
			into = into[copied:]
		}
		return true
	}
}

// Set implements KV.
func (m *Memory) Set(key, value []byte) {
	leafAt, pairAt, found := m.find(key)
	if len(m.leaves) == 0 {
		m.leaves = []leaf{{}}
	}
	l := &m.leaves[leafAt]
	if found {
		l.pairs[pairAt].value = value
		return
	}
	l.pairs = slices.Insert(l.pairs, pairAt, pair{key: sortKeyOf(key), value: value})
	if len(l.pairs) == maxLeaf {
		m.split(leafAt)
	}
}

// split moves the lower half of a full leaf into a new leaf before it.
func (m *Memory) split(leafAt int) {
	const half = maxLeaf / 2
	full := &m.leaves[leafAt]
	lower := leaf{limit: full.pairs[half].key, pairs: make([]pair, half, maxLeaf)}
	copy(lower.pairs, full.pairs)
	full.pairs = slices.Delete(full.pairs, 0, half)
	m.leaves = slices.Insert(m.leaves, leafAt, lower)
}

// Delete implements KV.
func (m *Memory) Delete(key []byte) {
	leafAt, pairAt, found := m.find(key)
	if !found {
		return
	}
	l := &m.leaves[leafAt]
	l.pairs = slices.Delete(l.pairs, pairAt, pairAt+1)
	if len(l.pairs) == 0 {
		m.leaves = slices.Delete(m.leaves, leafAt, leafAt+1)
	}
}

// Scan implements KV.
func (m *Memory) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	leafAt, pairAt, _ := m.find(from)
	for ; leafAt < len(m.leaves); leafAt++ {
		for _, p := range m.leaves[leafAt].pairs[pairAt:] {
			pastEnd := bytes.Compare(p.key.whole, to) >= 0
			if pastEnd || !visit(p.key.whole, p.value) {
				return nil
			}
		}
		pairAt = 0 // the later leaves are visited from their start
	}
	return nil
}

// Room implements KV. Only the quota bounds memory.
func (m *Memory) Room() int64 { return math.MaxInt64 }

// Reclaim implements KV. Memory is freed as it is deleted.
func (m *Memory) Reclaim(int64) {}

// Damage implements KV.
func (m *Memory) Damage() error { return nil }
