// The specification's `findAlittleBigFinger` finds the finger just past the id, which may be its owner.
// `find successor` uses it when the scan of the fingers comes upon the node itself.
//
// Here it runs before that scan, if routing.mode is enecuum. If the finger is not the owner,
// the request steps back from there (correction 10 in docs/protocol.md).

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// mayOvershoot reports whether m may be sent past its id, by findALittleBigFinger. Our own requests may not: on a first
// hop, the next node may not notice that one has overshot.
func (r *router) mayOvershoot(m *wire.Message) bool {
	// The specification's scan begins at the last finger, and its range [n; id] takes in the node itself.
	scanFindsSelf := r.fingers.entries[ring.Bits-1] == r.self
	return scanFindsSelf && m.Type == wire.FindSucc && m.Initiator.ID != r.self.ID
}

// findALittleBigFinger returns the allowed finger that follows the id, where the
// finger before it precedes the id on the ring (correction 8), or nil.
func (r *router) findALittleBigFinger(m *wire.Message) *peer {
	fingers := r.fingers.distinct
	for i := 1; i < len(fingers); i++ {
		p := fingers[i]
		if !m.ID.Within(fingers[i-1].ID, p.ID) || !r.allowed(p, m) {
			continue
		}
		// The request could not step back through its initiator.
		if initiatorInTheWay := m.Initiator.ID.Within(m.ID.Prev(), p.ID); !initiatorInTheWay {
			return p
		}
	}
	return nil
}
