package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxHops bounds the forwards that await an ack. Past it a request goes on
// unacknowledged, and its initiator's retry covers a loss.
const maxHops = 16384

// The forwarder answers requests, or sends them where the router says and sees
// that they arrive.
type forwarder struct {
	env     *machine.Env
	cfg     *config.Config
	router  *router
	prober  *prober
	lookups *lookups
	// admit is told of a joiner that this node has answered as its successor.
	admit func(wire.Addr)

	hops map[uint64]*hop // by message id
	free machine.FreeList[hop]
}

// A hop is a forwarded request that the next node has yet to acknowledge.
type hop struct {
	request  wire.Message // as it reached us
	next     *peer
	sentAt   time.Duration
	reroutes int
	// repeated is set if an earlier copy may be what the ack answers.
	repeated bool
	timer    machine.Timer
}

// route answers a `find succ` or `find pred`, or sends it on.
func (f *forwarder) route(m *wire.Message, reroutes int) {
	var act action
	var found *peer
	if m.Type == wire.FindPred {
		act, found = f.router.findPredecessor(m)
	} else {
		act, found = f.router.findSuccessor(m)
	}
	if act == doForward && found != nil {
		f.forward(m, found, reroutes)
		return
	}
	f.reply(m, found)
	if found == f.router.self && m.Flags.Has(wire.IsJoin) {
		f.admit(m.Initiator)
	}
}

// forward passes m to next. If no ack comes, it routes m again without next.
func (f *forwarder) forward(m *wire.Message, next *peer, reroutes int) {
	out := f.env.Relay(m, next.Addr)
	out.Flags &^= wire.NeedsAck
	if out.Retransmit >= f.router.hopLimit() || out.Tail.Count > 0 && out.Size() > f.env.Room {
		f.reply(m, nil)
		return
	}
	h := f.hops[m.MessageID]
	repeated := h != nil
	if h == nil && len(f.hops) < maxHops {
		h = f.newHop()
		f.hops[m.MessageID] = h
	}
	if h != nil {
		h.request.CopyFrom(m)
		h.next, h.sentAt, h.reroutes, h.repeated = next, f.env.Now, reroutes, repeated
		f.env.After(&h.timer, min(f.router.peers.rto(next), f.cfg.Timeouts.Ack))
		out.Flags |= wire.NeedsAck
	}
	f.env.Send(out)
}

func (f *forwarder) newHop() *hop {
	h := f.free.Get()
	if h.timer.Do == nil {
		h.timer.Do = func() { f.unacknowledged(h) }
	}
	return h
}

func (f *forwarder) onAck(m *wire.Message) {
	h := f.hops[m.MessageID]
	if h == nil || h.next.ID != m.Sender.ID {
		f.env.Drops.Add(machine.Unsolicited)
		return
	}
	if !h.repeated {
		f.router.peers.measure(h.next, f.env.Now-h.sentAt)
	}
	f.prober.heard(h.next, m)
	f.env.Stop(&h.timer)
	delete(f.hops, m.MessageID)
	f.free.Put(h)
}

func (f *forwarder) unacknowledged(h *hop) {
	m := &h.request
	delete(f.hops, m.MessageID)
	defer f.free.Put(h)
	f.prober.missed(h.next, 1)
	f.prober.check(h.next)
	switch {
	case f.router.outside():
	case m.Initiator.ID == f.env.Self.ID && f.lookups.open[m.MessageID] == nil:
		// Only the ack was lost: the answer has come.
	case h.reroutes < f.cfg.Counters.Reroute:
		f.route(m, h.reroutes+1)
	default:
		f.reply(m, nil)
	}
}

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
	m.Flags |= request.Flags & wire.Current
	if request.Flags.Has(wire.Current) && IsProbe(request) {
		m.Store = f.router.store
	}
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
	if request.Flags.Has(wire.Retried) {
		defer f.prober.paths.Check(request.Initiator)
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
