// The specification's `find1stFingerNotForbidden` finds the nearest node ahead that is not the request's
// initiator, its sender or this node. `find successor` falls back on it when no finger precedes the id.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// find1stFingerNotForbidden returns the nearest node ahead that is not forbidden, suspect or dead, or else nil. The
// successor list comes first, as it has no gaps.
func (r *router) find1stFingerNotForbidden(m *wire.Message) *peer {
	for _, table := range [...][]*peer{r.successors.peers, r.fingers.distinct} {
		for _, p := range table {
			if r.allowed(p, m) {
				return p
			}
		}
	}
	return nil
}
