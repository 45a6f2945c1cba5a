package swarm

import (
	"crypto/sha256"
	"math"
	"slices"
)

const (
	// MaxWhole is the size of the largest payload that is not cut into stripes.
	MaxWhole = 64 << 10
	// maxPieces bounds the pieces of a payload. All but one are stripes.
	maxPieces  = 256
	maxStripes = maxPieces - 1
	// leaves is the index of the piece that holds the hashes of the stripes, which follow from firstStripe on.
	leaves      = 0
	firstStripe = 1
	// stripeFactor times the square root of a payload's size is the size of its stripes.
	stripeFactor = 16
)

// A Hash is a SHA-256.
type Hash = [sha256.Size]byte

// Pieces is a payload as a Merkle tree of one level: first the leaves, which are the hashes
// of the stripes, and then the stripes. Each node fetches the leaves once, which takes
// fewer bytes than a proof with each stripe would.
type Pieces [][]byte

// Cut cuts data, which must be over MaxWhole, into stripes and hashes them. The stripes share its memory.
func Cut(data []byte) Pieces {
	p := make(Pieces, firstStripe)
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
func (p Pieces) Stripes() [][]byte { return p[firstStripe:] }

// stripeSize returns the size of all but the last stripe of a payload: 16 KiB for 1 MiB, and 32 KiB for 4.
// Smaller stripes reach more nodes sooner, but each takes the same work to announce and fetch.
func stripeSize(payloadSize int) int {
	balanced := stripeFactor * int(math.Sqrt(float64(payloadSize)))
	smallestAllowed := divideUp(payloadSize, maxStripes)
	return max(balanced, smallestAllowed)
}

func countStripes(payloadSize int) int { return divideUp(payloadSize, stripeSize(payloadSize)) }

// countPieces counts a payload's stripes and its leaves.
func countPieces(payloadSize int) int { return firstStripe + countStripes(payloadSize) }

// pieceSize returns the size of one piece of a payload. The last stripe may be short.
func pieceSize(payloadSize, index int) int {
	if index == leaves {
		return countStripes(payloadSize) * sha256.Size
	}
	full := stripeSize(payloadSize)
	offset := (index - firstStripe) * full
	return min(full, payloadSize-offset)
}

// divideUp returns a/b, rounded up.
func divideUp(a, b int) int { return (a + b - 1) / b }
