package ring_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestShare(t *testing.T) {
	quarter := ring.Pow2(ring.Bits - 2)
	for keys, want := range map[ring.Range]float64{{To: quarter}: 0.25, {From: quarter}: 0.75, {From: quarter, To: quarter}: 1} {
		if got := keys.Share(); got != want {
			t.Errorf("%v has a share of %v, want %v", keys, got, want)
		}
	}
}
