package cast

import (
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Broadcast sends a message to every other member.
func (c *Caster) Broadcast(topic string, body Body, done func(Report, error)) {
	if c.chord.State() == chord.Joining || c.chord.NeverServed() {
		done(Report{}, chord.ErrNotMember)
		return
	}
	h := c.newHead(wire.Broadcast, topic, body.payload.Size(), body.root).sign(c.options.SigningKey)
	if !c.publishes(h.signer) {
		done(Report{}, rpc.NotPublisher)
		return
	}
	c.Counters.Broadcasts++
	c.remember(h, false) // it may come back, by repair or from a home
	deadline := c.env.Now + c.timeLimit(h.size)
	if c.chord.State() != chord.Member {
		c.delegate(h, body.payload, &rpc.Retry{Deadline: deadline}, done)
		return
	}
	a := &arc{Caster: c, head: h, limit: c.env.Self.ID, deadline: deadline, open: 1, done: func(r Report) { done(r, nil) }}
	a.hold(c.keep(h, body, 0, true), true)
	a.split(body.payload)
	a.finishOne()
}

// delegate has a member answer for the whole ring, and be the payload's first source, for a node that is none.
func (c *Caster) delegate(h *head, payload rpc.Payload, retry *rpc.Retry, done func(Report, error)) {
	ended := func(result rpc.Result, err error) {
		if err == nil {
			done(decodeReport(result.Args))
		} else if !c.rpc.Again(retry, err, func() { c.delegate(h, payload, retry, done) }) {
			done(Report{}, err)
		}
	}
	c.findDelegate(func(a chord.Answer) {
		if a.Err != nil {
			ended(rpc.Result{}, a.Err)
			return
		}
		args := c.broadcastArgs(h, a.Found, a.Found.ID, retry.Deadline)
		c.rpc.Call(rpc.Call{Type: wire.Broadcast, To: a.Found, Args: args, Payload: payload, Deadline: retry.Deadline}, ended)
	})
}

// findDelegate finds a client's home, or the member that has taken a leaving node's place.
func (c *Caster) findDelegate(done func(chord.Answer)) {
	switch {
	case c.chord.State() == chord.Client:
		done(chord.Answer{Found: c.chord.Home()})
	case c.chord.LeavesAlone():
		done(chord.Answer{Err: chord.ErrNotMember})
	default:
		c.chord.Lookup(c.env.Self.ID.Next(), done)
	}
}

// relay serves a broadcast. A repeat is passed on again, because it may come
// with a longer arc, from a node that has taken over from our first caller.
func (c *Caster) relay(r *rpc.Request) {
	args := pack.NewReader(r.Args)
	h := readHead(args)
	limit := args.ID()
	left := min(rpc.ReadDuration(args), c.timeLimit(h.size))
	if args.Err() != nil {
		r.Refuse(c.refuse(rpc.Malformed))
		return
	}
	if refusal := c.admit(h, wire.Broadcast); refusal != rpc.OK {
		r.Refuse(refusal)
		return
	}
	a := &arc{
		Caster: c, head: h, limit: limit, deadline: c.env.Now + left, request: r, open: 1,
		done: func(report Report) { r.Reply(report.encode(), rpc.Payload{}) },
	}
	switch {
	case h.striped() && r.Size() == 0:
		a.relayStriped()
	case announces(r, h):
		a.relayWhole()
	default:
		r.Refuse(c.refuse(rpc.BadSignature))
	}
}

// announces reports whether the payload that a request offers may be that of a broadcast.
// A Merkle root can only be checked once the payload is here.
func announces(r *rpc.Request, h *head) bool {
	if r.Size() != h.size {
		return false
	}
	return h.striped() || r.Hash() == h.root
}

// relayWhole takes a payload that comes with the request, and passes it on as it arrives. One that is large
// enough for stripes comes so only from a sender that is no member, and this node is then its first source.
func (a *arc) relayWhole() {
	r, h := a.request, a.head
	if len(a.chord.Relays(a.limit)) > 0 {
		r.Ack()
	}
	r.Stream(func(arriving rpc.Payload) {
		if !h.striped() {
			a.split(arriving)
		}
	}, func(p rpc.Payload) {
		body := bodyOf(p)
		if !body.matches(h) {
			r.Refuse(a.refuse(rpc.BadSignature))
			return
		}
		if a.stale(h) {
			r.Refuse(a.refuse(rpc.Stale))
			return
		}
		a.take(h, body, 0, h.striped())
		if h.striped() {
			a.hold(a.copies[h.key], true)
			a.split(p)
		}
		a.arrived(true)
	})
}

// relayStriped passes the head on at once, and reports when the swarm has brought the payload.
func (a *arc) relayStriped() {
	b, refusal := a.download(a.head, 0)
	if refusal != rpc.OK {
		a.request.Refuse(refusal)
		return
	}
	a.request.Ack()
	a.hold(b, false)
	a.split(rpc.Payload{})
	if b == nil { // it was delivered here, and has left the log
		a.arrived(true)
		return
	}
	b.swarm.Suggest(a.request.From)
	a.awaitCopy(b)
}

// awaitCopy counts this node when its download ends, or at the deadline if that is sooner.
func (a *arc) awaitCopy(b *Copy) {
	late := &machine.Timer{Do: func() { a.arrived(false) }}
	a.env.After(late, a.deadline-a.env.Now)
	b.await(func(whole bool) {
		if late.Armed() {
			a.env.Stop(late)
			a.arrived(whole)
		}
	})
}

// arrived counts this node itself.
func (a *arc) arrived(whole bool) {
	if whole {
		a.report.Reached++
	} else {
		a.report.Missed++
	}
	if a.seen.heard(a.head.key) {
		a.report.Listeners++
	}
	a.finishOne()
}
