package swarm

import (
	"iter"
	"math/bits"
)

const wordBits = 64

// A set holds the indexes of some pieces, with a bit for each. It is a value, which == compares.
type set [maxPieces / wordBits]uint64

// indexesBelow returns the set of the indexes below count.
func indexesBelow(count int) (s set) {
	for index := range count {
		s.add(index)
	}
	return s
}

// onlyLeaves returns the set that has just the leaves.
func onlyLeaves() (s set) {
	s.add(leaves)
	return s
}

func (s *set) add(index int)     { s[index/wordBits] |= bitOf(index) }
func (s *set) remove(index int)  { s[index/wordBits] &^= bitOf(index) }
func (s set) has(index int) bool { return s[index/wordBits]&bitOf(index) != 0 }
func (s set) empty() bool        { return s == set{} }

// bitOf returns the bit that stands for an index in its word.
func bitOf(index int) uint64 { return 1 << (index % wordBits) }

// union returns the indexes that are in either set.
func (s set) union(other set) set {
	for i := range s {
		s[i] |= other[i]
	}
	return s
}

// without returns the indexes of s that are not in other.
func (s set) without(other set) set {
	for i := range s {
		s[i] &^= other[i]
	}
	return s
}

// within returns the indexes of s that are in other too.
func (s set) within(other set) set {
	for i := range s {
		s[i] &= other[i]
	}
	return s
}

func (s set) count() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

// all yields the indexes, from the lowest.
func (s set) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for word != 0 {
				lowest := bits.TrailingZeros64(word)
				if !yield(i*wordBits + lowest) {
					return
				}
				word &^= 1 << lowest
			}
		}
	}
}
