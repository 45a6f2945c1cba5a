package swarm

import (
	"crypto/sha256"
	"iter"
	"math"
	"math/bits"
	"slices"
)

const (
	// MaxWhole is the size of the largest payload that is not cut into stripes.
	MaxWhole = 64 << 10
	// maxPieces bounds the pieces of a payload.
	maxPieces = 256
	// leaves is the index of the piece that holds the hashes of the others.
	leaves = 0
)

// A Hash is a SHA-256.
type Hash = [sha256.Size]byte

// Pieces is a payload as a Merkle tree of one level: first the leaves, which are the hashes
// of the stripes, and then the stripes. Each node fetches the leaves once, which takes
// fewer bytes than a proof with each stripe would.
type Pieces [][]byte

// Cut hashes data, which must be over MaxWhole. The stripes share its memory.
func Cut(data []byte) Pieces {
	p := Pieces{nil}
	for stripe := range slices.Chunk(data, stripeSize(len(data))) {
		leaf := sha256.Sum256(stripe)
		p[leaves] = append(p[leaves], leaf[:]...)
		p = append(p, stripe)
	}
	return p
}

// Root returns the hash of the leaves.
func (p Pieces) Root() Hash { return sha256.Sum256(p[leaves]) }

// Stripes returns the payload's parts, in order.
func (p Pieces) Stripes() [][]byte { return p[leaves+1:] }

// stripeSize grows with the root of the payload's: 16 KiB for 1 MiB, and 32 KiB for 4. Smaller
// stripes reach more nodes sooner, but each takes the same work to announce and fetch.
func stripeSize(size int) int {
	return max(16*int(math.Sqrt(float64(size))), divideUp(size, maxPieces-1))
}

func countPieces(size int) int { return 1 + divideUp(size, stripeSize(size)) }

func pieceSize(size, index int) int {
	if index == leaves {
		return (countPieces(size) - 1) * sha256.Size
	}
	return min(stripeSize(size), size-(index-1)*stripeSize(size))
}

func divideUp(a, b int) int { return (a + b - 1) / b }

// A set holds the indexes of some pieces.
type set [maxPieces / 64]uint64

// firstPieces returns the set of the indexes below count.
func firstPieces(count int) (s set) {
	for index := range count {
		s.add(index)
	}
	return s
}

// only returns the set of one index.
func only(index int) (s set) {
	s.add(index)
	return s
}

func (s *set) add(index int)     { s[index/64] |= 1 << (index % 64) }
func (s set) has(index int) bool { return s[index/64]>>(index%64)&1 == 1 }
func (s set) empty() bool        { return s == set{} }

func (s set) union(other set) set {
	for i := range s {
		s[i] |= other[i]
	}
	return s
}

func (s set) without(other set) set {
	for i := range s {
		s[i] &^= other[i]
	}
	return s
}

func (s set) within(other set) set { return s.without(s.without(other)) }

func (s set) count() (n int) {
	for _, word := range s {
		n += bits.OnesCount64(word)
	}
	return n
}

func (s set) all() iter.Seq[int] {
	return func(yield func(int) bool) {
		for i, word := range s {
			for ; word != 0; word &= word - 1 {
				if !yield(64*i + bits.TrailingZeros64(word)) {
					return
				}
			}
		}
	}
}
