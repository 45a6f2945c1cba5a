package table

import (
	"bytes"
	"math"
	"slices"
)

// maxLeaf is the size at which a leaf is cut in two.
const maxLeaf = 256

// Memory is a KV in memory: a B-tree of two levels. Its zero value is empty.
type Memory struct {
	leaves [][]pair // in order, and none empty
}

type pair struct {
	key, value []byte
}

// find returns where key is, or would be inserted.
func (m *Memory) find(key []byte) (leaf, i int, found bool) {
	if len(m.leaves) == 0 {
		return 0, 0, false
	}
	leaf, _ = slices.BinarySearchFunc(m.leaves[:len(m.leaves)-1], key, func(l []pair, key []byte) int {
		return bytes.Compare(l[len(l)-1].key, key)
	})
	i, found = slices.BinarySearchFunc(m.leaves[leaf], key, func(p pair, key []byte) int { return bytes.Compare(p.key, key) })
	return leaf, i, found
}

// Get implements KV.
func (m *Memory) Get(key []byte) ([]byte, error) {
	if leaf, i, found := m.find(key); found {
		return m.leaves[leaf][i].value, nil
	}
	return nil, nil
}

// Set implements KV.
func (m *Memory) Set(key, value []byte) {
	leaf, i, found := m.find(key)
	switch {
	case found:
		m.leaves[leaf][i].value = value
	case len(m.leaves) == 0:
		m.leaves = [][]pair{{{key, value}}}
	default:
		l := slices.Insert(m.leaves[leaf], i, pair{key, value})
		if m.leaves[leaf] = l; len(l) == maxLeaf {
			m.leaves = slices.Replace(m.leaves, leaf, leaf+1, slices.Clone(l[:maxLeaf/2]), slices.Clone(l[maxLeaf/2:]))
		}
	}
}

// Delete implements KV.
func (m *Memory) Delete(key []byte) {
	if leaf, i, found := m.find(key); found {
		if m.leaves[leaf] = slices.Delete(m.leaves[leaf], i, i+1); len(m.leaves[leaf]) == 0 {
			m.leaves = slices.Delete(m.leaves, leaf, leaf+1)
		}
	}
}

// Scan implements KV.
func (m *Memory) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	for leaf, i, _ := m.find(from); leaf < len(m.leaves); leaf, i = leaf+1, 0 {
		for _, p := range m.leaves[leaf][i:] {
			if bytes.Compare(p.key, to) >= 0 || !visit(p.key, p.value) {
				return nil
			}
		}
	}
	return nil
}

// Room implements KV. Only the quota bounds memory.
func (m *Memory) Room() int64 { return math.MaxInt64 }
