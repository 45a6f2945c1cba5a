package chord

import (
	"math"
	"math/bits"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// action is what to do with a request. Either comes with a peer: the answer
// or the next hop. With no peer, the request can go no further.
type action int

const (
	doReply action = iota
	doForward
)

// route answers a `find succ` or `find pred`, or sends it on.
func (n *Node) route(m *wire.Message, reroutes int) {
	var act action
	var found *peer
	if m.Type == wire.FindPred {
		act, found = n.findPredecessor(m)
	} else {
		act, found = n.findSuccessor(m)
	}
	if act == doForward && found != nil {
		n.forward(m, found, reroutes)
		return
	}
	n.reply(m, found)
	if found == n.self && m.Flags.Has(wire.IsJoin) {
		n.admit(m.Initiator)
	}
}

// findSuccessor is the specification's `find successor`. The order matters:
// this node, its predecessor, its successor, and only then the fingers.
func (n *Node) findSuccessor(m *wire.Message) (action, *peer) {
	if n.Owns(m.ID) {
		return doReply, n.self
	}
	if n.state == Leaving && n.predecessor.bounded && m.ID.Within(n.predecessor.bound, n.self.ID) {
		// These keys are the successor's now, or are about to be.
		if m.Sender.ID == n.self.ID {
			return doForward, n.find1stFingerNotForbidden(m)
		}
		return doReply, nil
	}
	var owner *peer
	if pred := n.predecessor.peer; pred != nil && m.ID == pred.ID {
		owner = pred
	} else if !n.alone() && m.ID.Within(n.self.ID, n.successor().ID) {
		owner = n.successor()
	}
	ownerMustAnswer := m.Flags.Has(wire.IsJoin) || m.Flags.Has(wire.ToOwner)
	switch {
	case owner != nil && owner.health == alive && !ownerMustAnswer:
		return doReply, owner
	case n.allowed(owner, m):
		return doForward, owner
	}
	return doForward, n.nextHop(m)
}

// findPredecessor finds the last node at or before the id (row 15).
func (n *Node) findPredecessor(m *wire.Message) (action, *peer) {
	after := m.ID.Next()
	if n.state == Member && after.Within(n.self.ID, n.successor().ID) {
		return doReply, n.self
	}
	if pred := n.predecessor.peer; pred != nil && pred.health == alive && after.Within(pred.ID, n.self.ID) {
		return doReply, pred
	}
	return doForward, n.nextHop(m)
}

// allowed reports whether m may go to p. It never returns to its initiator or
// its sender, and goes round a peer that has missed an answer.
func (n *Node) allowed(p *peer, m *wire.Message) bool {
	return p != nil && p != n.self && p.health == alive && p.ID != m.Initiator.ID && p.ID != m.Sender.ID
}

func (n *Node) nextHop(m *wire.Message) *peer {
	if n.passedOwner(m) {
		return n.stepBack(m)
	}
	var p *peer
	if n.routing.Mode == config.Fast {
		p = n.fastestHop(m)
	} else {
		p = n.closestPrecedingFinger(m)
	}
	if p != nil {
		return p
	}
	if p := n.find1stFingerNotForbidden(m); p != nil {
		return p
	}
	return n.stepBack(m)
}

func (n *Node) stepBack(m *wire.Message) *peer {
	if p := n.predecessor.peer; n.allowed(p, m) {
		return p
	}
	return nil
}

// passedOwner reports whether m has overshot and should step back (row 10).
// Each step passes one node, so going on round the ring is quicker for an id
// that lies far behind. That is common on a first hop, since a joiner or a
// client sends to whichever node it knows, and possible after a stale cache.
func (n *Node) passedOwner(m *wire.Message) bool {
	const nearOnFirstHop, nearInFastMode = 3, 8
	if m.Sender.ID == n.self.ID || !m.ID.Between(m.Sender.ID, n.self.ID) {
		return false
	}
	nodesBehind := n.self.ID.Sub(m.ID).Fraction() * n.successors.ringSize
	if m.Retransmit == 0 {
		return n.allowed(n.predecessor.peer, m) && nodesBehind < nearOnFirstHop
	}
	return n.routing.Mode != config.Fast || n.successors.complete || nodesBehind < nearInFastMode
}

// closestPrecedingFinger returns the farthest allowed finger that does not
// pass the id or, by the low-latency rule, the one before it if that is
// faster (row 7).
func (n *Node) closestPrecedingFinger(m *wire.Message) *peer {
	plain := n.routing.Mode == config.Plain
	if !plain && n.fingers.rows[ring.Bits-1] == n.self && m.Type == wire.FindSucc && m.Initiator.ID != n.self.ID {
		// The specification's scan finds the node itself first. Our own requests
		// must not overshoot: on a first hop, passedOwner may not notice.
		if p := n.findALittleBigFinger(m); p != nil {
			return p
		}
	}
	var found *peer
	for i := len(n.fingers.distinct) - 1; i >= 0; i-- {
		p := n.fingers.distinct[i]
		if !p.ID.Within(n.self.ID, m.ID) || !n.allowed(p, m) {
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
// the finger before it precedes the id on the ring (row 8). It must not lie
// beyond the initiator, through which the request could not step back.
func (n *Node) findALittleBigFinger(m *wire.Message) *peer {
	fingers := n.fingers.distinct
	for i := 1; i < len(fingers); i++ {
		if m.ID.Within(fingers[i-1].ID, fingers[i].ID) && n.allowed(fingers[i], m) &&
			!m.Initiator.ID.Within(m.ID.Prev(), fingers[i].ID) {
			return fingers[i]
		}
	}
	return nil
}

// find1stFingerNotForbidden returns the nearest allowed node ahead. The
// successor list comes first, as it has no gaps.
func (n *Node) find1stFingerNotForbidden(m *wire.Message) *peer {
	for _, table := range [...][]*peer{n.successors.peers, n.fingers.distinct} {
		for _, p := range table {
			if n.allowed(p, m) {
				return p
			}
		}
	}
	return nil
}

// hopLimit is the specification's 2·log N, rounded up.
func (n *Node) hopLimit() int {
	size := uint64(min(max(float64(n.routing.NetworkSize), n.successors.ringSize), math.MaxUint32))
	return bits.Len64(size*size - 1)
}
