package table

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"math"
	"slices"
)

// maxLeaf is the size at which a leaf is cut in two.
const maxLeaf = 128

// Memory is a KV in memory: a B-tree of two levels. Its zero value is empty.
type Memory struct {
	leaves []leaf // in order, and none empty
}

type leaf struct {
	// limit is after the leaf's keys, and not after the next leaf's. The last
	// leaf's is not used.
	limit sortKey
	pairs []pair
}

type pair struct {
	key   sortKey
	value []byte
}

// A sortKey has its first bytes at hand, so a search follows few pointers.
type sortKey struct {
	start uint64
	whole []byte
}

func sortKeyOf(key []byte) sortKey {
	var start [8]byte
	copy(start[:], key)
	return sortKey{binary.BigEndian.Uint64(start[:]), key}
}

func (k sortKey) compare(other sortKey) int {
	if k.start != other.start {
		return cmp.Compare(k.start, other.start)
	}
	return bytes.Compare(k.whole, other.whole)
}

// find returns the leaf and the index at which key is, or would be inserted.
func (m *Memory) find(key []byte) (at, i int, found bool) {
	if len(m.leaves) == 0 {
		return 0, 0, false
	}
	k := sortKeyOf(key)
	at, isLimit := slices.BinarySearchFunc(m.leaves[:len(m.leaves)-1], k, func(l leaf, k sortKey) int { return l.limit.compare(k) })
	if isLimit {
		at++
	}
	i, found = slices.BinarySearchFunc(m.leaves[at].pairs, k, func(p pair, k sortKey) int { return p.key.compare(k) })
	return at, i, found
}

// Get implements KV.
func (m *Memory) Get(key []byte) ([]byte, error) {
	if at, i, found := m.find(key); found {
		return m.leaves[at].pairs[i].value, nil
	}
	return nil, nil
}

// Reader implements KV. It copies in steps, between which its goroutine can be preempted.
func (m *Memory) Reader(key []byte) ValueReader {
	value, _ := m.Get(key)
	if value == nil {
		return nil
	}
	return func(into []byte) bool {
		for step := range slices.Chunk(value, MaxInline) {
			into = into[copy(into, step):]
		}
		return true
	}
}

// Set implements KV.
func (m *Memory) Set(key, value []byte) {
	at, i, found := m.find(key)
	if len(m.leaves) == 0 {
		m.leaves = []leaf{{}}
	}
	l := &m.leaves[at]
	if found {
		l.pairs[i].value = value
		return
	}
	l.pairs = slices.Insert(l.pairs, i, pair{sortKeyOf(key), value})
	if len(l.pairs) == maxLeaf {
		const half = maxLeaf / 2
		lower := leaf{l.pairs[half].key, append(make([]pair, 0, maxLeaf), l.pairs[:half]...)}
		l.pairs = slices.Delete(l.pairs, 0, half)
		m.leaves = slices.Insert(m.leaves, at, lower)
	}
}

// Delete implements KV.
func (m *Memory) Delete(key []byte) {
	if at, i, found := m.find(key); found {
		l := &m.leaves[at]
		l.pairs = slices.Delete(l.pairs, i, i+1)
		if len(l.pairs) == 0 {
			m.leaves = slices.Delete(m.leaves, at, at+1)
		}
	}
}

// Scan implements KV.
func (m *Memory) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	for at, i, _ := m.find(from); at < len(m.leaves); at, i = at+1, 0 {
		for _, p := range m.leaves[at].pairs[i:] {
			if bytes.Compare(p.key.whole, to) >= 0 || !visit(p.key.whole, p.value) {
				return nil
			}
		}
	}
	return nil
}

// Room implements KV. Only the quota bounds memory.
func (m *Memory) Room() int64 { return math.MaxInt64 }

// Reclaim implements KV. Memory is freed as it is deleted.
func (m *Memory) Reclaim(int64) {}

// Damage implements KV.
func (m *Memory) Damage() error { return nil }
