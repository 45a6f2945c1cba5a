package cast

import (
	"cmp"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The args of a broadcast's request have two forms. The first release knows only the second,
// which comes with the whole payload, and refuses the first as malformed.
//
//	head, limit, ms left
//	nonce, limit, ms left

// Broadcast sends a message to every other member.
func (c *Caster) Broadcast(topic string, body Body, done func(Report, error)) {
	if c.chord.State() == chord.Joining || c.chord.NeverServed() {
		done(Report{}, chord.ErrNotMember)
		return
	}
	h := c.newHead(wire.Broadcast, topic, body.payload.Size(), body.root).seal(c.options.SigningKey)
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
		var args pack.Writer
		h.writeTo(&args)
		c.writeTerms(&args, a.Found.ID, retry.Deadline, a.Found)
		c.rpc.Call(rpc.Call{Type: wire.Broadcast, To: a.Found, Args: args.Bytes(), Payload: payload, Deadline: retry.Deadline}, ended)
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
	a := &arc{Caster: c, request: r, open: 1, done: func(report Report) { r.Reply(report.encode(), rpc.Payload{}) }}
	if args.AtArray() {
		a.head = readHead(args)
	} else {
		a.head = &head{kind: wire.Broadcast, nonce: args.Uint(), size: r.Size(), origin: r.Origin}
		a.plain = true
	}
	h := a.head
	a.limit, a.deadline = args.ID(), c.env.Now+min(rpc.ReadDuration(args), c.timeLimit(h.size))
	if !r.Valid(args) {
		return
	}
	refusal := c.admit(h, wire.Broadcast)
	switch {
	case refusal != rpc.OK:
	case h.striped() && r.Size() == 0:
		refusal = a.relayStriped()
	case r.Size() != h.size || !a.plain && !h.striped() && r.Hash() != h.root:
		refusal = c.refuse(machine.BadSignature, rpc.BadSignature)
	default:
		a.relayWhole()
	}
	if refusal != rpc.OK {
		r.Refuse(refusal)
	}
}

// relayWhole passes a payload on as it arrives, unless it is to go on in stripes.
func (a *arc) relayWhole() {
	r, source := a.request, a.inStripes()
	if len(a.chord.Relays(a.limit)) > 0 {
		r.Ack()
	}
	r.Stream(func(arriving rpc.Payload) {
		if !source {
			a.split(arriving)
		}
	}, func(p rpc.Payload) {
		h, body := a.head, bodyOf(p)
		if a.plain {
			h.root = body.root
			h = h.seal(nil)
		}
		if !body.matches(h) {
			r.Refuse(a.refuse(machine.BadSignature, rpc.BadSignature))
			return
		}
		if a.stale(h) {
			r.Refuse(a.refuse(machine.Stale, rpc.Stale))
			return
		}
		a.take(h, body, 0, source)
		if source {
			a.hold(a.copies[h.key()], true)
			a.split(p)
		}
		a.arrived(h, true)
	})
}

// relayStriped passes the head on at once, and reports when the swarm has brought the payload.
func (a *arc) relayStriped() rpc.Status {
	b, refusal := a.download(a.head, 0)
	if refusal != rpc.OK {
		return refusal
	}
	a.request.Ack()
	a.hold(b, false)
	a.split(rpc.Payload{})
	if b == nil {
		a.arrived(a.head, true)
		return rpc.OK
	}
	b.swarm.Suggest(a.request.From)
	a.awaitCopy(func(whole *Copy) { a.arrived(a.head, whole != nil) })
	return rpc.OK
}

// awaitCopy calls then once: with the striped copy when that is whole, or with nil if it cannot be by the deadline.
func (a *arc) awaitCopy(then func(whole *Copy)) {
	b := cmp.Or(a.held, a.copies[a.head.key()])
	if b == nil {
		then(nil)
		return
	}
	late := &machine.Timer{Do: func() { then(nil) }}
	a.env.After(late, a.deadline-a.env.Now)
	b.await(func(whole bool) {
		if !late.Armed() {
			return
		}
		a.env.Stop(late)
		if whole {
			then(b)
		} else {
			then(nil)
		}
	})
}

// arrived counts this node itself.
func (a *arc) arrived(h *head, whole bool) {
	if whole {
		a.report.Reached++
	} else {
		a.report.Missed++
	}
	if a.seen.heard(h.key()) {
		a.report.Listeners++
	}
	a.finishOne()
}
