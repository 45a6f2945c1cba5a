// The specification sends "find pred" from `stabilize` and `check predecessor`, but has no procedure
// that answers it. This is ours (correction 15 in docs/protocol.md). A `find pred` message runs it, in one of
// two forms:
//
//   - A routed one asks for the last node at or before an id.
//   - A probe is sent straight to a node, for that node's own id - 1. It is always answered.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// findPredecessor decides what to do with a routed `find pred`, as findSuccessor does for a `find succ`.
func (r *router) findPredecessor(m *wire.Message) (action, *peer) {
	// An id is in [a; b) if the next one is in (a; b].
	next := m.ID.Next()
	if r.state == Member && next.Within(r.self.ID, r.successor().ID) {
		if r.unsureOfSuccessor() {
			return doReply, nil // noRoute, as a node that we do not know may stand before the id
		}
		return doReply, r.self
	}
	if pred := r.predecessor.peer; pred != nil && pred.health == alive && next.Within(pred.ID, r.self.ID) {
		return doReply, pred
	}
	return doForward, r.nextHop(m)
}

// IsProbe reports whether m asks its receiver directly for its predecessor.
func IsProbe(m *wire.Message) bool {
	return m.Type == wire.FindPred && m.Sender.ID == m.Initiator.ID && m.ID == m.Destination.ID.Prev()
}

func (n *Node) onProbe(m *wire.Message) {
	if n.doorkeeper.mustVetSenderFirst(m) {
		n.doorkeeper.vetSender(m, n.answerProbe)
	} else {
		n.answerProbe(m)
	}
}

// answerProbe answers with our predecessor, or ourselves if we have none. Whoever
// probes us may have us in its tables, so we then see what the sender could be to us: a node
// to keep out, a nearer successor, a way into a ring, or one whose store we should adopt.
func (n *Node) answerProbe(m *wire.Message) {
	n.forwarder.reply(m, n.predecessorOrSelf())
	switch {
	case n.doorkeeper.doubtsSender(m):
		n.doorkeeper.checkNamedStore(m)
	case n.state == Client:
		// It has no use for a peer.
	case n.state == Member, n.state == Leaving:
		n.considerSuccessor(m.Sender)
		n.doorkeeper.askIfOlder(m)
	case n.doorkeeper.mayBeOlder(m):
		n.doorkeeper.askIfOlder(m) // before we join through it
	default:
		n.joiner.onProbed(m)
	}
	n.doorkeeper.askIfAdoptable(m)
}
