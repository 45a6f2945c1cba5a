package rpc

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The gap between polls of a call that is known to be under way. It doubles from the first to the longest.
const (
	firstPollGap = 250 * time.Millisecond
	maxPollGap   = 2 * time.Second
)

// A Call is a request to make.
type Call struct {
	Type wire.Type
	To   wire.Addr
	// Origin is the node in whose name it is made, if not this one's.
	Origin wire.Addr
	// Args is the call's own fields, of up to MaxArgs bytes. They always travel in the datagram.
	Args    []byte
	Payload Payload
	// Deadline is the time by which it fails with ErrSilent, if no result has come. The time to
	// fetch a result's payload is added to it. A call to this node itself has no deadline.
	Deadline time.Duration
	// Vet, if set, sees a result before its payload is fetched as a blob. An error ends the call instead. It does
	// not see a result that fits in a datagram, or that of a call to this node itself or through the Proxy.
	Vet func(args []byte, size int) error
}

// A Result is what a request was answered with.
type Result struct {
	Args    []byte
	Payload Payload
}

// A call is a Call to another node, from its request until it ends.
type call struct {
	Call
	caller *caller
	// id is the message id of the request, of its polls and of all responses.
	id    uint64
	frame frame
	done  func(Result, error)
	// ownsOffer is set if the request's payload was put on offer for this call, so that finish must withdraw it.
	ownsOffer bool
	// fetch is set once the result has come, if its payload must be fetched.
	fetch *reservation

	// timer runs when a response is late, when the next poll is due, and at the deadline.
	timer machine.Timer
	// awaiting is set while the last request or poll has had no response, and
	// misses counts those in a row that had none.
	awaiting bool
	misses   int
	// polled is set if the last thing sent was a poll, and no ack has come since. polledAt is when that was.
	polled   bool
	polledAt time.Duration
	// pollGap is the time from the next ack to the poll after it.
	pollGap time.Duration
}

// sendRequest sends the request, for the first time or again, and sets the timer for the response.
func (c *call) sendRequest() {
	env := c.caller.env
	m := env.Compose(c.Type, c.id, c.To)
	m.Initiator = c.Origin
	c.frame.writeTo(&c.caller.writer, m)
	env.Send(m)
	c.polled = false
	c.awaitResponse()
}

// sendPoll sends a bare poll: a question about the request or, with wire.Taken, the end of the call.
func (c *call) sendPoll(flags wire.Flags) {
	env := c.caller.env
	m := env.Compose(wire.Poll, c.id, c.To)
	m.Flags = flags
	env.Send(m)
}

// awaitResponse sets the timer for the response to what has just been sent. One miss may be a lost
// datagram. From the second on, it waits at least timeouts.probe, and a quarter more for each further miss.
func (c *call) awaitResponse() {
	const firstSlowMiss = 2
	c.awaiting = true
	wait := c.caller.chord.RTO(c.To)
	if c.misses >= firstSlowMiss {
		wait = max(wait, c.caller.cfg.Timeouts.Probe)
		wait += wait * time.Duration(c.misses-firstSlowMiss) / 4
	}
	c.wakeAfter(wait)
}

// wakeAfter sets the timer, for no later than the deadline.
func (c *call) wakeAfter(wait time.Duration) {
	env := c.caller.env
	env.After(&c.timer, min(wait, c.Deadline-env.Now))
}

// onTimeout runs when a response is late, when the gap after an ack has passed, and at the deadline.
// It gives the call up, or else polls. After a late response it also has the ring probe the node.
func (c *call) onTimeout() {
	now := c.caller.env.Now
	if c.awaiting {
		c.misses++
	}
	// While the ring checks the node, the call goes on: the node may have died, and ErrGone says more than ErrSilent.
	hopeless := c.outOfTries() && !c.caller.checking(c.To.ID)
	if now >= c.Deadline || hopeless {
		c.finish(Result{}, ErrSilent)
		return
	}
	if c.awaiting {
		c.caller.check(c)
	}
	c.sendPoll(0)
	c.polled = true
	c.polledAt = now
	c.awaitResponse()
}

// outOfTries reports whether the node has ignored this call for twice as many tries as
// the ring needs to prove a death. Only the call then fails: the node is not held dead for it.
func (c *call) outOfTries() bool { return c.misses >= 2*c.caller.cfg.Counters.Probe }

// onAck handles an ack, which says that the request is being served. It puts the next poll off.
func (c *call) onAck() {
	// A client does not probe the member that serves it, as members probe their neighbours. So only its polls,
	// in calls of type Gateway, can correct a first measure of the round trip that was too high.
	answersLastPoll := c.polled && c.misses == 0 // after a miss, the ack may answer an earlier send
	if c.Type == wire.Gateway && answersLastPoll {
		c.caller.chord.Measure(c.To, c.caller.env.Now-c.polledAt)
	}
	c.awaiting = false
	c.polled = false
	c.misses = 0
	c.wakeAfter(c.pollGap)
	c.pollGap = min(2*c.pollGap, maxPollGap)
}

// onResult ends the call, unless its request must be repeated or the result's payload fetched.
func (c *call) onResult(f *frame) {
	result := Result{Args: f.args, Payload: Payload{Bytes: f.inline}}
	switch {
	case f.status == Unknown: // the node is alive, but does not have the request
		c.misses = 0
		if c.polled { // otherwise this answers an earlier poll, and the request has been repeated since
			c.sendRequest()
		}
	case f.status != OK:
		c.finish(result, f.status)
	case f.blob == nil:
		c.finish(result, nil)
	default:
		c.fetchResult(f.args, *f.blob)
	}
}

// fetchResult fetches the payload of a result, and then ends the call. The deadline grows by the time
// for that. The call ends at once if Vet objects, or the payload is too large or finds no memory here.
func (c *call) fetchResult(args []byte, blob machine.BlobRef) {
	end := func(p Payload, err error) {
		c.sendPoll(wire.Taken) // so that the node can withdraw its offer
		c.finish(Result{Args: args, Payload: p}, err)
	}
	var err error
	if c.Vet != nil {
		err = c.Vet(args, blob.Size)
	}
	if err == nil {
		c.fetch, _, err = c.caller.blobs.fetch(c.To, blob, end)
	}
	if err != nil {
		end(Payload{}, err)
		return
	}
	c.Deadline += TransferTime(blob.Size)
	// From now on a poll only keeps the node's offer open, and needs no response.
	c.misses = 0
	c.awaiting = false
	c.timer.Do = func() {
		if c.caller.env.Now >= c.Deadline {
			end(Payload{}, ErrSilent)
			return
		}
		c.sendPoll(0)
		c.wakeAfter(maxPollGap)
	}
	c.wakeAfter(maxPollGap)
}

// finish frees all that the call holds and calls done, unless the call has ended already.
func (c *call) finish(result Result, err error) {
	caller := c.caller
	if caller.calls[c.id] != c {
		return
	}
	delete(caller.calls, c.id)
	caller.env.Stop(&c.timer)
	caller.blobs.release(c.fetch)
	if c.ownsOffer {
		caller.env.Bulk.Withdraw(c.frame.blob.Ticket)
	}
	c.done(result, err)
}
