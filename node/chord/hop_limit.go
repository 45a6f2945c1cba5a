// The specification has each message count its forwards, in its retransmit counter. A node drops a
// message whose count has reached 2·log N. Handle checks that first, for every message of the ring.
// The forwarder checks it too, and replies noRoute instead of sending what the next node would drop.

package chord

import (
	"math"
	"math/bits"
)

// hopLimit returns 2·log₂ N, rounded up. N is the configured size of the network,
// or the size that the successor list suggests if that is larger.
func (r *router) hopLimit() int {
	estimate := max(float64(r.cfg.Routing.NetworkSize), r.successors.ringSize)
	size := uint64(min(estimate, math.MaxUint32)) // so that its square fits
	return bits.Len64(size*size - 1)              // log₂ N², rounded up
}
