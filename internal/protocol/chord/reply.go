package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// Amplification is how many times its own size a request from an unverified
// address may draw in reply.
const Amplification = 3

func replyType(request wire.Type) wire.Type {
	if request == wire.FindPred {
		return wire.Pred
	}
	return wire.Succ
}

func (n *Node) composeReply(kind wire.Type, id uint64, to wire.Addr) *wire.Message {
	m := n.env.Compose(kind, id, to)
	if n.state == Leaving {
		m.Flags = wire.Leaving
	}
	return m
}

// reply answers a request, straight to its initiator. With no found it says
// noRoute (row 9).
func (n *Node) reply(request *wire.Message, found *peer) {
	m := n.composeReply(replyType(request.Type), request.MessageID, request.Initiator)
	m.Flags |= request.Flags & wire.Extended
	m.Hops, m.Found = request.Retransmit, n.self.Addr
	switch {
	case found == nil:
		m.Flags |= wire.NoRoute
	case found != n.self:
		m.Found = found.Addr
	case m.Type == wire.Succ && n.alone():
		m.Predecessor = n.self.Addr
	case m.Type == wire.Succ:
		m.Predecessor = n.Predecessor()
	}

	if request.Initiator.ID == n.self.ID {
		if l := n.lookups.open[m.MessageID]; l != nil {
			n.replied(l, m)
		}
		return
	}
	if request.Flags.Has(wire.WantList) && found != nil {
		room := n.env.Room
		if !n.peers.verified(request.Initiator) {
			room = min(room, Amplification*request.Size()-1)
		}
		m.Successors = n.AppendSuccessors(m.Successors)
		for len(m.Successors) > 0 && m.Size() > room {
			m.Successors = m.Successors[:len(m.Successors)-1]
		}
	}
	n.env.Send(m)
}

// padForList makes a request large enough to draw a whole successor list from
// a node that has not verified us, if its addresses are as long as ours.
func (n *Node) padForList(m *wire.Message) {
	const fixedFields, replyAddresses = 20, 5
	address := 24 + n.self.Endpoint.Addr().BitLen()/8
	reply := fixedFields + (replyAddresses+n.routing.Successors)*address
	m.Pad(reply/Amplification + 1)
}
