package rpc

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The gap between polls of a call that is known to be under way.
const (
	firstPollGap = 250 * time.Millisecond
	maxPollGap   = 2 * time.Second
)

// A Call is a request to make.
type Call struct {
	Type wire.Type
	To   wire.Addr
	// Origin is the node in whose name it is made, if not this one's.
	Origin  wire.Addr
	Args    []byte
	Payload Payload
	// Deadline is the time at which it fails with ErrSilent.
	Deadline time.Duration
	// Vet, if set, sees a result whose payload must be fetched. An error ends the call instead.
	Vet func(args []byte, size int) error
}

// A Result is what a request's handler returned.
type Result struct {
	Args    []byte
	Payload Payload
}

type call struct {
	Call
	id      uint64
	frame   frame
	offered bool
	fetch   *fetch // of the result's payload
	done    func(Result, error)

	timer machine.Timer
	// awaiting is set while the last request or poll has had no response, and
	// misses counts those in a row that had none.
	awaiting, polled  bool
	misses            int
	pollGap, polledAt time.Duration
}

// Call makes a call, to this node itself if need be. It calls done once, and
// never before it returns. With a Status for an error, the Result has the Args.
func (e *Endpoint) Call(request Call, done func(Result, error)) {
	if request.Origin.IsZero() {
		request.Origin = e.env.Self
	}
	switch {
	case e.chord.State() == chord.Client && request.Type != wire.Gateway:
		e.Proxy(request, done)
		return
	case request.To.ID == e.env.Self.ID:
		e.env.Defer(func() { e.serveLocally(request, done) })
		return
	case e.chord.KeepsOut(request.To):
		e.chord.Capabilities.Recheck(request.To)
		e.env.Defer(func() { done(Result{}, ErrGone) })
		return
	case !e.chord.Capabilities.Speaks(request.To, request.Type):
		e.chord.Capabilities.Recheck(request.To)
		e.env.Defer(func() { done(Result{}, ErrRingOnly) })
		return
	case len(e.calls) >= maxCalls:
		e.env.Defer(func() { done(Result{}, chord.ErrBusy) })
		return
	}
	c := &call{Call: request, id: e.env.Rand.Uint64(), frame: frame{args: request.Args}, done: done, pollGap: firstPollGap}
	c.offered = e.load(&c.frame, c.Payload, c.Origin, c.To)
	c.timer.Do = func() { e.waited(c) }
	e.calls[c.id] = c
	e.sendRequest(c)
}

func (e *Endpoint) sendRequest(c *call) {
	m := e.env.Compose(c.Type, c.id, c.To)
	m.Initiator = c.Origin
	c.frame.writeTo(&e.writer, m)
	e.env.Send(m)
	c.polled = false
	e.await(c)
}

func (e *Endpoint) await(c *call) {
	c.awaiting = true
	wait := e.chord.RTO(c.To)
	if c.misses > 1 {
		wait = max(wait, e.cfg.Timeouts.Probe) * time.Duration(2+c.misses) / 4
	}
	e.wake(c, wait)
}

func (e *Endpoint) wake(c *call, wait time.Duration) {
	e.env.After(&c.timer, min(wait, c.Deadline-e.env.Now))
}

func (e *Endpoint) waited(c *call) {
	if c.awaiting {
		c.misses++
	}
	// A node that is being checked may have died, which the caller should be told.
	_, checking := e.checks[c.To.ID]
	if e.env.Now >= c.Deadline || e.outOfTries(c) && !checking {
		e.finish(c, Result{}, ErrSilent)
		return
	}
	if c.awaiting {
		e.check(c)
	}
	e.env.Send(e.env.Compose(wire.Poll, c.id, c.To))
	c.polled, c.polledAt = true, e.env.Now
	e.await(c)
}

// outOfTries gives a live node twice the tries that prove a death. It does not die of missing them.
func (e *Endpoint) outOfTries(c *call) bool { return c.misses >= 2*e.cfg.Counters.Probe }

// check has the ring find out why c's node is silent, once for all such calls.
func (e *Endpoint) check(c *call) {
	id := c.To.ID
	waiting, checking := e.checks[id]
	checking = checking || e.chord.Capabilities.Discover(c.To, func(gone bool) {
		ignored := e.checks[id]
		delete(e.checks, id)
		for _, c := range ignored {
			switch {
			case c.misses == 0:
			case gone:
				e.finish(c, Result{}, ErrGone)
			case !e.chord.Capabilities.Speaks(c.To, c.Type):
				e.finish(c, Result{}, ErrRingOnly)
			case e.outOfTries(c):
				e.finish(c, Result{}, ErrSilent)
			}
		}
	})
	if checking {
		e.checks[id] = append(waiting, c)
	}
}

// Abandon ends the open calls to a node with ErrGone.
func (e *Endpoint) Abandon(to wire.Addr) {
	var abandoned []*call
	for _, c := range e.calls {
		if c.To == to {
			abandoned = append(abandoned, c)
		}
	}
	slices.SortFunc(abandoned, func(a, b *call) int { return cmp.Compare(a.id, b.id) }) // a simulation must repeat
	for _, c := range abandoned {
		e.finish(c, Result{}, ErrGone)
	}
}

// callFor returns the call that m responds to, if it still needs a response.
func (e *Endpoint) callFor(m *wire.Message) *call {
	if c := e.calls[m.MessageID]; c != nil && c.To.ID == m.Sender.ID && c.fetch == nil {
		return c
	}
	return nil
}

func (e *Endpoint) acknowledged(c *call) {
	// A client sends no upkeep, so only its polls can correct a first round trip that was held up.
	if c.Type == wire.Gateway && c.polled && c.misses == 0 {
		e.chord.Measure(c.To, e.env.Now-c.polledAt)
	}
	c.awaiting, c.polled, c.misses = false, false, 0
	e.wake(c, c.pollGap)
	c.pollGap = min(2*c.pollGap, maxPollGap)
}

func (e *Endpoint) onResult(m *wire.Message) {
	c := e.callFor(m)
	if c == nil {
		e.env.Drops.Add(machine.Unsolicited)
		return
	}
	f, err := readFrame(&e.reader, m)
	result := Result{Args: f.args, Payload: Payload{Bytes: f.inline}}
	switch {
	case err != nil:
		e.env.Drops.Add(machine.Malformed)
	case f.status == Unknown:
		c.misses = 0
		if c.polled {
			e.sendRequest(c)
		}
	case f.status != OK:
		e.finish(c, result, f.status)
	case f.blob == nil:
		e.finish(c, result, nil)
	default:
		e.fetchResult(c, result, *f.blob)
	}
}

func (e *Endpoint) fetchResult(c *call, result Result, blob machine.BlobRef) {
	end := func(p Payload, err error) {
		taken := e.env.Compose(wire.Poll, c.id, c.To)
		taken.Flags = wire.Taken
		e.env.Send(taken)
		result.Payload = p
		e.finish(c, result, err)
	}
	var err error
	if c.Vet != nil {
		err = c.Vet(result.Args, blob.Size)
	}
	if err == nil {
		c.fetch, _, err = e.fetch(c.To, blob, end)
	}
	if err != nil {
		end(Payload{}, err)
		return
	}
	c.Deadline += TransferTime(blob.Size)
	// Polls only keep the offer open from now on.
	c.misses, c.awaiting = 0, false
	c.timer.Do = func() {
		if e.env.Now >= c.Deadline {
			end(Payload{}, ErrSilent)
			return
		}
		e.env.Send(e.env.Compose(wire.Poll, c.id, c.To))
		e.wake(c, maxPollGap)
	}
	e.wake(c, maxPollGap)
}

func (e *Endpoint) finish(c *call, result Result, err error) {
	if e.calls[c.id] != c {
		return
	}
	delete(e.calls, c.id)
	e.env.Stop(&c.timer)
	e.drop(c.fetch)
	if c.offered {
		e.env.Bulk.Withdraw(c.frame.blob.Ticket)
	}
	c.done(result, err)
}
