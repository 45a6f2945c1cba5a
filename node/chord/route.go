// `find successor` and `find pred` share the choice of a next hop for a request that they cannot answer.

package chord

import (
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// On its first hop, or later in the fast mode, a request that has overshot steps back only
// if its id is within so many nodes behind. See passedOwner.
const (
	nearOnFirstHop = 3
	nearInFastMode = 8
)

// The router picks where a request goes. It reads the tables, and changes nothing.
type router struct {
	*Tables
	env *machine.Env
	cfg *config.Config
}

// nextHop returns the node to forward m to, or nil if there is none (correction 9 in docs/protocol.md).
func (r *router) nextHop(m *wire.Message) *peer {
	if r.passedOwner(m) {
		return r.stepBack(m)
	}
	var p *peer
	if r.cfg.Routing.Mode == config.Fast {
		p = r.fastestHop(m)
	} else {
		p = r.closestPrecedingNode(m)
	}
	if p != nil {
		return p
	}
	if p := r.find1stFingerNotForbidden(m); p != nil {
		return p
	}
	return r.stepBack(m)
}

// allowed reports whether m may go to p. It never returns to its initiator or
// its sender, and goes round a peer that has missed an answer.
func (r *router) allowed(p *peer, m *wire.Message) bool {
	if p == nil || p.health != alive {
		return false
	}
	return p.ID != m.Initiator.ID && p.ID != m.Sender.ID
}

// stepBack returns the predecessor, if m may go there.
func (r *router) stepBack(m *wire.Message) *peer {
	if p := r.predecessor.peer; r.allowed(p, m) {
		return p
	}
	return nil
}

// passedOwner reports whether m has overshot and should step back (correction 10).
// Each step passes one node, so going on round the ring is quicker for an id
// that lies far behind. That is common on a first hop, since a joiner or a
// client sends to whichever node it knows, and possible after a stale cache.
func (r *router) passedOwner(m *wire.Message) bool {
	if m.Sender.ID == r.self.ID || !m.ID.Between(m.Sender.ID, r.self.ID) {
		return false
	}
	nodesBehind := r.nodesBetween(m.ID, r.self.ID)
	if m.Retransmit == 0 {
		return r.allowed(r.predecessor.peer, m) && nodesBehind < nearOnFirstHop
	}
	return r.cfg.Routing.Mode != config.Fast || r.successors.complete || nodesBehind < nearInFastMode
}

// nodesBetween estimates how many nodes stand from one id clockwise to another.
func (r *router) nodesBetween(from, to ring.ID) float64 {
	return to.Sub(from).Fraction() * r.successors.ringSize
}

// wouldSend returns where the forwarder would send a `find succ`, and the zero address for noRoute.
func (r *router) wouldSend(m *wire.Message) wire.Addr {
	act, p := r.findSuccessor(m)
	if p == nil {
		return wire.Addr{}
	}
	if act == doForward && r.env.Forward(m, p.Addr).Retransmit >= r.hopLimit() {
		return wire.Addr{}
	}
	return p.Addr
}
