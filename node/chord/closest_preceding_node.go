// The specification's `closest preceding node` is the loop in `find successor` that scans the fingers
// from the farthest down, for one that does not pass the id and is neither the initiator nor the sender.
//
// nextHop runs it, if routing.mode is plain or enecuum.
// The plain mode is the loop alone. The fast mode has route_fast_mode.go in its place.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// closestPrecedingNode returns the finger to forward m to, or nil if none will do.
func (r *router) closestPrecedingNode(m *wire.Message) *peer {
	plain := r.cfg.Routing.Mode == config.Plain
	if !plain && r.mayOvershoot(m) {
		if p := r.findALittleBigFinger(m); p != nil {
			return p
		}
	}
	fingers := r.fingers.distinct
	i := r.farthestPreceding(fingers, m)
	if i < 0 {
		return nil
	}
	if plain {
		return fingers[i]
	}
	return r.lowLatencyChoice(fingers[i], fingers[:i], m)
}

// farthestPreceding returns the index of the last of the fingers that m may go to, and that does not pass m's id. It
// returns -1 if there is none.
func (r *router) farthestPreceding(fingers []*peer, m *wire.Message) int {
	for i := len(fingers) - 1; i >= 0; i-- {
		if p := fingers[i]; p.ID.Within(r.self.ID, m.ID) && r.allowed(p, m) {
			return i
		}
	}
	return -1
}
