package cast

import (
	"errors"
	"math"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A broadcast is a tree of calls. Each node answers for an arc that starts at
// itself. It cuts the arc at the nodes that it knows there, gives each the piece
// up to the next, and adds up their reports. The first of them is its successor,
// so the pieces hold every node once, however stale the other tables are.

// bulkFanOut bounds the copies of a large payload that one node sends. Relays
// pass it on as it arrives, so the deeper tree costs little.
const bulkFanOut = 3

// A Report says how a broadcast went in an arc of the ring.
type Report struct {
	// Reached is the nodes that have the message.
	Reached int
	// Dead is those that were found dead, and so are members no more.
	Dead int
	// Missed is the members, or whole arcs, that could not be reached.
	Missed int
}

func (r *Report) add(other Report) {
	r.Reached, r.Dead, r.Missed = r.Reached+other.Reached, r.Dead+other.Dead, r.Missed+other.Missed
}

func (r *Report) encode() []byte {
	var w pack.Writer
	for _, count := range [...]int{r.Reached, r.Dead, r.Missed} {
		w.Uint(uint64(count))
	}
	return w.Bytes()
}

func decodeReport(args []byte) (Report, error) {
	r := pack.NewReader(args)
	count := func() int { return int(min(r.Uint(), 1<<24)) }
	return Report{Reached: count(), Dead: count(), Missed: count()}, r.Err()
}

// An arc is this node's part in one broadcast.
type arc struct {
	*Caster
	header  header
	origin  wire.Addr
	payload rpc.Payload
	request *rpc.Request // nil at the origin
	report  Report
	open    int // the pieces, and other work, that are not done yet
	done    func(Report)
}

// Broadcast sends a message to every other member.
func (c *Caster) Broadcast(payload rpc.Payload, done func(Report, error)) {
	if state := c.chord.State(); state != chord.Member && state != chord.Client || c.chord.NeverServed() {
		done(Report{}, chord.ErrNotMember)
		return
	}
	c.Counters.Broadcasts++
	h := c.newHeader(payload.Size())
	if c.chord.State() == chord.Client {
		c.seen.add(h.message, h.deadline+CopyLife+c.cfg.Timeouts.Duplicate) // it will come back among the copies
		c.giveToHome(h, payload, &rpc.Retry{Deadline: h.deadline}, done)
		return
	}
	c.Heard(Copy{Message: h.message, Origin: c.env.Self, Payload: payload})
	a := &arc{Caster: c, header: h, origin: c.env.Self, open: 1, done: func(r Report) { done(r, nil) }}
	a.header.id = c.env.Self.ID
	a.split(payload)
	a.finishOne()
}

// giveToHome has a client's home answer for the whole ring.
func (c *Caster) giveToHome(h header, payload rpc.Payload, retry *rpc.Retry, done func(Report, error)) {
	if c.chord.State() != chord.Client { // it has no home to call
		done(Report{}, chord.ErrNotMember)
		return
	}
	home := c.chord.Home()
	h.id = home.ID
	c.rpc.Call(rpc.Call{
		Type: wire.Broadcast, To: home, Args: c.encode(h, home), Payload: payload, Deadline: h.deadline,
	}, func(result rpc.Result, err error) {
		if err == nil {
			done(decodeReport(result.Args))
		} else if !c.rpc.Again(retry, err, func() { c.giveToHome(h, payload, retry, done) }) {
			done(Report{}, err)
		}
	})
}

// relay serves a broadcast. A repeat is passed on again, because it may come
// with a longer arc, from a node that has taken over from our first caller.
func (c *Caster) relay(r *rpc.Request, h header) {
	a := &arc{Caster: c, header: h, origin: r.Origin, request: r, report: Report{Reached: 1}, open: 1}
	a.done = func(report Report) { r.Reply(report.encode(), rpc.Payload{}) }
	switch leaf := len(c.chord.Relays(h.id)) == 0; {
	case leaf && c.seen.has(h.message):
		c.deliverOnce(r, h, rpc.Payload{})
		a.finishOne()
		return
	case !leaf:
		r.Ack()
	}
	r.Stream(a.split, func(p rpc.Payload) {
		c.deliverOnce(r, h, p)
		a.finishOne()
	})
}

func (a *arc) split(payload rpc.Payload) {
	a.payload = payload
	limit := a.header.id
	relays := a.chord.Relays(limit)
	if payload.Size() > wire.MaxDatagram {
		relays = thin(relays, a.env.Self.ID, limit)
	}
	a.open += len(relays)
	for i, relay := range relays {
		p := &piece{arc: a, limit: limit, retry: rpc.Retry{Deadline: a.header.deadline}}
		if i+1 < len(relays) {
			p.limit = relays[i+1].ID
		}
		p.call(relay)
	}
}

// thin keeps the first relay, and those that cut the arc most evenly.
func thin(relays []wire.Addr, self, limit ring.ID) []wire.Addr {
	if len(relays) <= bulkFanOut {
		return relays
	}
	length := limit.Sub(self).Prev().Fraction()
	kept := []wire.Addr{relays[0]}
	for cut := 1; cut < bulkFanOut; cut++ {
		miss := func(a wire.Addr) float64 {
			return math.Abs(a.ID.Sub(self).Fraction() - length*float64(cut)/bulkFanOut)
		}
		best := relays[0]
		for _, relay := range relays {
			if miss(relay) < miss(best) {
				best = relay
			}
		}
		if best != kept[len(kept)-1] {
			kept = append(kept, best)
		}
	}
	return kept
}

func (a *arc) finishOne() {
	a.open--
	if a.open == 0 {
		a.done(a.report)
	}
}

// A piece is the part of an arc that is given to one relay.
type piece struct {
	*arc
	limit ring.ID
	retry rpc.Retry
	// refusals counts those of the present relay.
	refusals int
}

// maxRefusals is how often a live relay may fail before its piece is taken over.
const maxRefusals = 8

func (p *piece) call(relay wire.Addr) {
	h := p.header
	h.id = p.limit
	p.rpc.Call(rpc.Call{
		Type: wire.Broadcast, To: relay, Origin: p.origin, Args: p.encode(h, relay), Payload: p.payload, Deadline: h.deadline,
	}, func(result rpc.Result, err error) {
		var report Report
		if err == nil {
			report, err = decodeReport(result.Args)
		}
		switch {
		case p.request != nil && p.request.Answered():
			// Our own copy failed, and our caller will start again.
		case err == nil:
			p.report.add(report)
			p.finishOne()
		case errors.Is(err, rpc.ErrGone), errors.Is(err, rpc.NotMember):
			p.report.Dead++
			p.takeOver(relay)
		default:
			p.refusals++
			if p.refusals >= maxRefusals || errors.Is(err, rpc.ErrSilent) ||
				!p.rpc.Again(&p.retry, err, func() { p.call(relay) }) {
				p.report.Missed++
				p.takeOver(relay)
			}
		}
	})
}

// takeOver gives the piece to the node that follows a failed relay.
func (p *piece) takeOver(failed wire.Addr) {
	p.Counters.Takeovers++
	p.refusals = 0
	p.chord.Lookup(failed.ID.Next(), func(a chord.Answer) {
		switch {
		case a.Err == nil && !a.Found.ID.Between(failed.ID, p.limit):
			p.finishOne()
		case a.Err == nil && p.env.Now < p.header.deadline:
			p.call(a.Found)
		case a.Err == nil || !p.rpc.Again(&p.retry, a.Err, func() { p.takeOver(failed) }):
			p.report.Missed++
			p.finishOne()
		}
	})
}
