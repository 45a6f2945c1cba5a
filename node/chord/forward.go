// The forwarder carries out what `find successor` decides. The specification forwards a request and
// forgets it. Here the next node acknowledges it, and a request that is not acknowledged goes
// another way, so that a dead node costs one short timeout and not the whole lookup.

package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxAwaitedAcks bounds the forwards that await an ack. Past it a request goes on
// unacknowledged, and its initiator's retry covers a loss.
const maxAwaitedAcks = 16384

// The forwarder answers requests, or sends them where the router says and sees that they arrive.
type forwarder struct {
	env     *machine.Env
	cfg     *config.Config
	tables  *Tables
	router  *router
	prober  *prober
	lookups *lookups
	paths   Paths
	// admit is told of a joiner that this node has answered as its successor.
	admit func(joiner wire.Addr)

	hops map[uint64]*hop // by message id
	free machine.FreeList[hop]
}

// A hop is a forwarded request that the next node has yet to acknowledge.
type hop struct {
	request wire.Message // as it reached us
	next    *peer
	sentAt  time.Duration
	// reroutes counts the nodes that have failed to acknowledge the request before.
	reroutes int
	// repeated is set if an earlier copy may be what the ack answers, so that the ack times nothing.
	repeated bool
	timer    machine.Timer
}

// route answers a `find succ` or `find pred`, or sends it on. reroutes is 0 for a new request.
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
	if found == f.tables.self && m.Flags.Has(wire.IsJoin) {
		f.admit(m.Initiator)
	}
}

// forward passes m to next, and routes it again if no ack comes. If m is too large to pass on, or would reach the hop
// limit, it replies noRoute instead.
func (f *forwarder) forward(m *wire.Message, next *peer, reroutes int) {
	out := f.env.Forward(m, next.Addr)
	out.Flags &^= wire.NeedsAck
	// Our addresses may be longer than those that they replace, so a request with a tail may no longer fit.
	tooLarge := out.Tail.Count > 0 && out.Size() > f.env.Room
	if tooLarge || out.Retransmit >= f.router.hopLimit() {
		f.reply(m, nil)
		return
	}
	if f.awaitAck(m, next, reroutes) {
		out.Flags |= wire.NeedsAck
	}
	f.env.Send(out)
}

// awaitAck keeps a copy of m until next acknowledges it, and sets the timer that runs unacknowledged otherwise. It
// reports false if there is no room.
func (f *forwarder) awaitAck(m *wire.Message, next *peer, reroutes int) bool {
	h, repeated := f.hops[m.MessageID]
	if !repeated {
		if len(f.hops) >= maxAwaitedAcks {
			return false
		}
		h = f.newHop()
		f.hops[m.MessageID] = h
	}
	h.request.CopyFrom(m)
	h.next = next
	h.sentAt = f.env.Now
	h.reroutes = reroutes
	h.repeated = repeated
	f.env.After(&h.timer, min(f.tables.peers.rto(next), f.cfg.Timeouts.Ack))
	return true
}

// newHop reuses a hop if it can, and its timer's function with it, so that a forward allocates nothing.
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
		f.tables.peers.measure(h.next, f.env.Now-h.sentAt)
	}
	f.prober.heard(h.next, m)
	f.env.Stop(&h.timer)
	delete(f.hops, m.MessageID)
	f.free.Put(h)
}

// unacknowledged makes the silent node suspect, so that the router avoids it, and probes it. It routes the request
// again, up to counters.reroute times, and after that replies noRoute.
func (f *forwarder) unacknowledged(h *hop) {
	m := &h.request
	delete(f.hops, m.MessageID)
	defer f.free.Put(h) // only after the last use of m
	f.prober.missed(h.next, 1)
	f.prober.check(h.next)
	switch {
	case f.tables.outside():
		// The node has started over meanwhile, and has no tables to route by.
	case m.Initiator.ID == f.env.Self.ID && f.lookups.open[m.MessageID] == nil:
		// The lookup was our own and has ended, so nobody waits for an answer.
	case h.reroutes < f.cfg.Counters.Reroute:
		f.route(m, h.reroutes+1)
	default:
		f.reply(m, nil)
	}
}
