// The specification's `find successor` decides what to do with a request for the owner of an id:
// reply with the owner, or forward the request to a node that is closer to it. The order of its
// tests matters: this node, its predecessor, its successor, and only then the fingers.
//
// A `find succ` or a `join` message runs it, and so does each lookup of the node's own.
// It only decides: forward.go then sends the reply or the request.

package chord

import (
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

// findSuccessor decides what to do with a `find succ`.
func (r *router) findSuccessor(m *wire.Message) (action, *peer) {
	if r.Owns(m.ID) {
		return doReply, r.self
	}
	if r.gaveUp(m.ID) {
		// These keys are the successor's now, or are about to be. Our own lookup goes there.
		// Any other gets noRoute, and its initiator tries again.
		if m.Sender.ID == r.self.ID {
			return doForward, r.find1stFingerNotForbidden(m)
		}
		return doReply, nil
	}
	if owner := r.neighbourThatOwns(m.ID); owner != nil {
		if owner.health == alive && !r.ownerMustAnswer(m) {
			return doReply, owner
		}
		if r.allowed(owner, m) {
			return doForward, owner
		}
	}
	return doForward, r.nextHop(m)
}

// gaveUp reports whether the node is leaving, and id was one of its keys.
func (r *router) gaveUp(id ring.ID) bool {
	return r.state == Leaving && r.predecessor.bounded && id.Within(r.predecessor.bound, r.self.ID)
}

// neighbourThatOwns returns the predecessor or the successor, if id is known to be that node's.
// Of the predecessor's keys we know only its own id (correction 1 in docs/protocol.md).
func (r *router) neighbourThatOwns(id ring.ID) *peer {
	if pred := r.predecessor.peer; pred != nil && id == pred.ID {
		return pred
	}
	if !r.alone() && id.Within(r.self.ID, r.successor().ID) {
		return r.successor()
	}
	return nil
}

// ownerMustAnswer reports whether we may not answer in a neighbour's name. A joiner needs the
// owner's own predecessor, toOwner asks for the owner's own word, and a guessed successor may be wrong.
func (r *router) ownerMustAnswer(m *wire.Message) bool {
	return m.Flags.Has(wire.IsJoin) || m.Flags.Has(wire.ToOwner) || r.unsureOfSuccessor()
}
