package meter

import "math/rand/v2"

// RandomKey returns size random bytes.
func RandomKey(size int) []byte {
	key := make([]byte, size)
	for i := range key {
		key[i] = byte(rand.Uint32())
	}
	return key
}

// Closest judges a Kademlia lookup: it returns the index of the id nearest to
// target by XOR distance, leaving out the node that asks.
func Closest(ids [][]byte, target []byte, asker int) int {
	best := -1
	for i, id := range ids {
		if i == asker {
			continue
		}
		if best < 0 || nearer(id, ids[best], target) {
			best = i
		}
	}
	return best
}

func nearer(a, b, target []byte) bool {
	for i, t := range target {
		if a[i] != b[i] {
			return a[i]^t < b[i]^t
		}
	}
	return false
}
