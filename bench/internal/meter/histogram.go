package meter

import (
	"math/bits"
	"time"
)

// Each doubling of a duration has 2^stepBits buckets, so a median is within 1%.
const (
	stepBits    = 6
	longestBits = 36 // 69 s
)

// histogram counts durations in a fixed space.
type histogram struct {
	buckets [(longestBits - stepBits + 1) << stepBits]uint32
	count   int
}

func (h *histogram) add(d time.Duration) {
	nanos := uint64(min(d, 1<<longestBits-1))
	shift := max(bits.Len64(nanos)-stepBits-1, 0)
	h.buckets[shift<<stepBits+int(nanos>>shift)]++
	h.count++
}

func (h *histogram) merge(other *histogram) {
	for i, count := range other.buckets {
		h.buckets[i] += count
	}
	h.count += other.count
}

// median returns the middle of the bucket that holds the median.
func (h *histogram) median() time.Duration {
	seen := 0
	for i, count := range h.buckets {
		seen += int(count)
		if 2*seen > h.count {
			shift := max(i>>stepBits-1, 0)
			return time.Duration((i-shift<<stepBits)<<shift + 1<<shift/2)
		}
	}
	return 0
}
