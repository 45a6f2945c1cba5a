// The specification's Low Latency Chord rule amends `closest preceding node`: if the finger before
// the one that it has found has a lower latency, the request goes to that one instead.
//
// It runs for each finger that the scan finds, if routing.mode is enecuum. The latencies are the round
// trips that acks and probes have measured (round_trip.go). The fast mode takes the idea further,
// in route_fast_mode.go and near_picks.go.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// lowLatencyChoice returns the finger that was found, or the one before it if that is known to be faster.
// Earlier fingers to which the request may not go are passed over (correction 7 in docs/protocol.md).
func (r *router) lowLatencyChoice(found *peer, earlier []*peer, request *wire.Message) *peer {
	i := r.farthestPreceding(earlier, request)
	if i < 0 {
		return found
	}
	before := earlier[i]
	if before.roundTrip.measured() && before.roundTrip.mean < found.roundTrip.mean {
		return before
	}
	return found
}
