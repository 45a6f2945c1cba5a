// The specification's `join` runs at a member when a `join` message arrives. It looks for the
// successor of the joiner's id + 1, forwarding the message as a `find succ` with isJoin. That
// successor replies with itself and its predecessor, and takes the joiner for its new predecessor.
//
// The side of the node that joins is part of `create`: see create.go and joiner.go.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// onJoin sends a `join` on as a `find succ`, or answers it if this node is the joiner's successor.
func (n *Node) onJoin(m *wire.Message) {
	m.Type = wire.FindSucc
	m.ID = m.Initiator.ID.Next()
	m.Flags |= wire.IsJoin
	n.forwarder.route(m, 0)
	n.doorkeeper.askIfOlder(m)
}

// admitJoiner runs at the joiner's successor, just after its reply. It installs the joiner once that
// has answered a probe (correction 11 in docs/protocol.md), unless the predecessor that the reply named has been
// replaced meanwhile. The joiner would then own keys that another node owns too.
func (n *Node) admitJoiner(joiner wire.Addr) {
	if !n.isBetterPredecessor(joiner) {
		return // for example, it has restarted and is our predecessor still
	}
	named := n.predecessor.peer
	unchanged := func() bool { return n.predecessor.peer == named }
	n.tryPredecessor(joiner, unchanged, func() {})
}

// RefuseJoin tells a joiner why its `join` or `dial` is dropped: it was not addressed to our id, or it came from source
// and not from its sender. In silence we would look just like a seed that is down.
func (n *Node) RefuseJoin(join *wire.Message, source wire.Addr) {
	joiner := wire.Addr{ID: join.Sender.ID, Endpoint: source.Endpoint}
	m := n.env.Compose(wire.Misaddressed, join.MessageID, joiner)
	m.Found = source
	n.env.Send(m)
}
