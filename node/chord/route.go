package chord

import (
	"math"
	"math/bits"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The router picks where a request goes. It reads the tables, and changes nothing.
type router struct {
	*Tables
	env *machine.Env
	cfg *config.Config
}

// action is what to do with a request. Either comes with a peer: the answer
// or the next hop. With no peer, the request can go no further.
type action int

const (
	doReply action = iota
	doForward
)

// findSuccessor is the specification's `find successor`. The order matters:
// this node, its predecessor, its successor, and only then the fingers.
func (r *router) findSuccessor(m *wire.Message) (action, *peer) {
	if r.Owns(m.ID) {
		return doReply, r.self
	}
	if r.state == Leaving && r.predecessor.bounded && m.ID.Within(r.predecessor.bound, r.self.ID) {
		// These keys are the successor's now, or are about to be.
		if m.Sender.ID == r.self.ID {
			return doForward, r.find1stFingerNotForbidden(m)
		}
		return doReply, nil
	}
	var owner *peer
	if pred := r.predecessor.peer; pred != nil && m.ID == pred.ID {
		owner = pred
	} else if !r.alone() && m.ID.Within(r.self.ID, r.successor().ID) {
		owner = r.successor()
	}
	ownerMustAnswer := m.Flags.Has(wire.IsJoin) || m.Flags.Has(wire.ToOwner) || r.unsure()
	switch {
	case owner != nil && owner.health == alive && !ownerMustAnswer:
		return doReply, owner
	case r.allowed(owner, m):
		return doForward, owner
	}
	return doForward, r.nextHop(m)
}

// findPredecessor finds the last node at or before the id (correction 15).
func (r *router) findPredecessor(m *wire.Message) (action, *peer) {
	after := m.ID.Next()
	if r.state == Member && after.Within(r.self.ID, r.successor().ID) {
		if r.unsure() {
			return doReply, nil
		}
		return doReply, r.self
	}
	if pred := r.predecessor.peer; pred != nil && pred.health == alive && after.Within(pred.ID, r.self.ID) {
		return doReply, pred
	}
	return doForward, r.nextHop(m)
}

// allowed reports whether m may go to p. It never returns to its initiator or
// its sender, and goes round a peer that has missed an answer.
func (r *router) allowed(p *peer, m *wire.Message) bool {
	return p != nil && p.health == alive && p.ID != m.Initiator.ID && p.ID != m.Sender.ID
}

func (r *router) nextHop(m *wire.Message) *peer {
	if r.passedOwner(m) {
		return r.stepBack(m)
	}
	var p *peer
	if r.cfg.Routing.Mode == config.Fast {
		p = r.fastestHop(m)
	} else {
		p = r.closestPrecedingFinger(m)
	}
	if p != nil {
		return p
	}
	if p := r.find1stFingerNotForbidden(m); p != nil {
		return p
	}
	return r.stepBack(m)
}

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
	const nearOnFirstHop, nearInFastMode = 3, 8
	if m.Sender.ID == r.self.ID || !m.ID.Between(m.Sender.ID, r.self.ID) {
		return false
	}
	nodesBehind := r.self.ID.Sub(m.ID).Fraction() * r.successors.ringSize
	if m.Retransmit == 0 {
		return r.allowed(r.predecessor.peer, m) && nodesBehind < nearOnFirstHop
	}
	return r.cfg.Routing.Mode != config.Fast || r.successors.complete || nodesBehind < nearInFastMode
}

// closestPrecedingFinger returns the farthest allowed finger that does not
// pass the id or, by the low-latency rule, the one before it if that is
// faster (correction 7).
func (r *router) closestPrecedingFinger(m *wire.Message) *peer {
	plain := r.cfg.Routing.Mode == config.Plain
	if !plain && r.fingers.entries[ring.Bits-1] == r.self && m.Type == wire.FindSucc && m.Initiator.ID != r.self.ID {
		// The specification's scan finds the node itself first. Our own requests
		// must not overshoot: on a first hop, passedOwner may not notice.
		if p := r.findALittleBigFinger(m); p != nil {
			return p
		}
	}
	var found *peer
	for i := len(r.fingers.distinct) - 1; i >= 0; i-- {
		p := r.fingers.distinct[i]
		if !p.ID.Within(r.self.ID, m.ID) || !r.allowed(p, m) {
			continue
		}
		if found == nil {
			found = p
			continue
		}
		if !plain && p.roundTrip.measured() && p.roundTrip.mean < found.roundTrip.mean {
			found = p
		}
		break
	}
	return found
}

// findALittleBigFinger returns the allowed finger that follows the id, where
// the finger before it precedes the id on the ring (correction 8). It must not lie
// beyond the initiator, through which the request could not step back.
func (r *router) findALittleBigFinger(m *wire.Message) *peer {
	fingers := r.fingers.distinct
	for i := 1; i < len(fingers); i++ {
		if m.ID.Within(fingers[i-1].ID, fingers[i].ID) && r.allowed(fingers[i], m) &&
			!m.Initiator.ID.Within(m.ID.Prev(), fingers[i].ID) {
			return fingers[i]
		}
	}
	return nil
}

// find1stFingerNotForbidden returns the nearest allowed node ahead. The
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

// hopLimit is the specification's 2·log N, rounded up.
func (r *router) hopLimit() int {
	size := uint64(min(max(float64(r.cfg.Routing.NetworkSize), r.successors.ringSize), math.MaxUint32))
	return bits.Len64(size*size - 1)
}

// wouldSend returns the zero address for noRoute.
func (r *router) wouldSend(m *wire.Message) wire.Addr {
	act, p := r.findSuccessor(m)
	if p == nil || act == doForward && r.env.Relay(m, p.Addr).Retransmit >= r.hopLimit() {
		return wire.Addr{}
	}
	return p.Addr
}
