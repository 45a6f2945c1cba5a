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

func (f *forwarder) composeReply(kind wire.Type, id uint64, to wire.Addr) *wire.Message {
	m := f.env.Compose(kind, id, to)
	if f.router.state == Leaving {
		m.Flags = wire.Leaving
	}
	return m
}

// reply answers a request, straight to its initiator. With no found it says
// noRoute (correction 9).
func (f *forwarder) reply(request *wire.Message, found *peer) {
	m := f.composeReply(replyType(request.Type), request.MessageID, request.Initiator)
	m.Flags |= request.Flags & wire.Extended
	m.Hops, m.Found = request.Retransmit, f.router.self.Addr
	switch {
	case found == nil:
		m.Flags |= wire.NoRoute
	case found != f.router.self:
		m.Found = found.Addr
	case m.Type == wire.Succ && f.router.alone():
		m.Predecessor = f.router.self.Addr
	case m.Type == wire.Succ:
		m.Predecessor = f.router.Predecessor()
	}

	if request.Initiator.ID == f.router.self.ID {
		if l := f.lookups.open[m.MessageID]; l != nil {
			f.lookups.replied(l, m)
		}
		return
	}
	if request.Flags.Has(wire.WantList) && found != nil {
		room := f.env.Room
		if !f.router.Verified(request.Initiator) {
			room = min(room, Amplification*request.Size()-1)
		}
		m.Successors = f.router.AppendSuccessors(m.Successors)
		for len(m.Successors) > 0 && m.Size() > room {
			m.Successors = m.Successors[:len(m.Successors)-1]
		}
	}
	f.env.Send(m)
}

// padForList makes a request large enough to draw a whole successor list from
// a node that has not verified us, if its addresses are as long as ours.
func padForList(m *wire.Message, successors int) {
	const fixedFields, replyAddresses = 20, 5
	address := 24 + m.Sender.Endpoint.Addr().BitLen()/8
	reply := fixedFields + (replyAddresses+successors)*address
	m.Pad(reply/Amplification + 1)
}
