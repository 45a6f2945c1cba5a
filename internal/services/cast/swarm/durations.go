package swarm

import (
	"math"
	"time"
)

// never is the wait for something that is not due at all. It is longer than any other.
const never = time.Duration(math.MaxInt64)

// clamp returns the duration from low to high that is nearest to d.
func clamp(d, low, high time.Duration) time.Duration { return min(max(d, low), high) }

// movingMean returns a mean with one more sample in it. A mean of 0 has no samples yet.
func movingMean(mean, sample time.Duration) time.Duration {
	const parts = 8 // a sample weighs an eighth, as in TCP's smoothed round trip
	if mean == 0 {
		return sample
	}
	return ((parts-1)*mean + sample) / parts
}
