// The forwarder also writes the replies: `ack` to the last hop, and `succ` or `pred` straight to the initiator.

package chord

import "github.com/enecuum-chord/enecuum-chord/wire"

// Amplification is how many times its own size a request from an unverified address may draw in
// reply. The address may be forged, and the node must be of little use for flooding its owner.
const Amplification = 3

// replyType returns the type that answers a request.
func replyType(request wire.Type) wire.Type {
	if request == wire.FindPred {
		return wire.Pred
	}
	return wire.Succ
}

// composeReply returns an empty reply. All the replies of a node that is leaving say so.
func (f *forwarder) composeReply(kind wire.Type, id uint64, to wire.Addr) *wire.Message {
	m := f.env.Compose(kind, id, to)
	if f.tables.state == Leaving {
		m.Flags = wire.Leaving
	}
	return m
}

func (f *forwarder) acknowledge(request *wire.Message) {
	f.env.Send(f.composeReply(wire.Ack, request.MessageID, request.Sender))
}

// reply answers a request with found or, if that is nil, with noRoute (correction 9 in docs/protocol.md). The answer to
// a request of our own goes straight to its lookup.
func (f *forwarder) reply(request *wire.Message, found *peer) {
	m := f.composeAnswer(request, found)
	if request.Initiator.ID == f.tables.self.ID {
		if l := f.lookups.open[m.MessageID]; l != nil {
			f.lookups.onReply(l, m)
		}
		return
	}
	if request.Flags.Has(wire.WantList) && found != nil {
		f.addSuccessors(m, request)
	}
	f.env.Send(m)
	if request.Flags.Has(wire.Retried) {
		f.paths.Check(request.Initiator) // our earlier reply may not have reached it
	}
}

// composeAnswer returns the `succ` or `pred` that answers a request, without a successor list.
func (f *forwarder) composeAnswer(request *wire.Message, found *peer) *wire.Message {
	t := f.tables
	m := f.composeReply(replyType(request.Type), request.MessageID, request.Initiator)
	m.Hops = request.Retransmit
	if request.Flags.Has(wire.Current) {
		m.Flags |= wire.Current // the echo shows that we speak every type
		if IsProbe(request) {
			m.Store = t.store
		}
	}
	if found == nil {
		m.Flags |= wire.NoRoute
		m.Found = t.self.Addr
		return m
	}
	m.Found = found.Addr
	if found == t.self && m.Type == wire.Succ {
		// An owner names its predecessor too, and so its range.
		if t.alone() {
			m.Predecessor = t.self.Addr
		} else {
			m.Predecessor = t.Predecessor()
		}
	}
	return m
}

// addSuccessors gives a reply as much of the successor list as it may carry.
func (f *forwarder) addSuccessors(reply, request *wire.Message) {
	room := f.env.Room
	if !f.tables.Verified(request.Initiator) {
		room = min(room, Amplification*request.Size()-1)
	}
	reply.Successors = f.tables.AppendSuccessors(reply.Successors)
	for len(reply.Successors) > 0 && reply.Size() > room {
		reply.Successors = reply.Successors[:len(reply.Successors)-1]
	}
}

// padForList makes a request large enough to draw a whole successor list from
// a node that has not verified us, if its addresses are as long as ours.
func padForList(m *wire.Message, successors int) {
	const (
		fixedBytes      = 20 // of a reply, without its addresses
		replyAddresses  = 5  // initiator, sender, destination, found and predecessor
		addressOverhead = 24 // the bytes of an address, without its IP
	)
	addressBytes := addressOverhead + m.Sender.Endpoint.Addr().BitLen()/8
	replyBytes := fixedBytes + (replyAddresses+successors)*addressBytes
	m.Pad(replyBytes/Amplification + 1)
}
