package calls

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// smallPayload is the least max_payload, so every server takes a payload of that size. A call
	// with a larger one reuses no slot. It opens a new one, so that the server can refuse its size.
	smallPayload = 1 << 10
	// A node that is leaving counts as gone for the ring, though it may still be running calls.
	// So a call there is repeated after rpc.ErrGone, up to leaverTries times.
	leaverTries = 2
)

// A call is a Call under way. It goes through these steps, and back to lookUp if the server is the wrong one:
//
//	start or lookUp   find the server
//	try, onOpened     get a slot there
//	run, onVerdict    run the call in the slot
type call struct {
	Call
	caller *Caller
	retry  rpc.Retry
	// deadline abandons the call when its time is up.
	deadline machine.Timer
	// done is nil once the call has ended.
	done func(Reply, error)

	// server is the node that is being tried.
	server wire.Addr
	// slot is set while the call may have run in it. If the call ends then, its outcome is unknown.
	slot *remoteSlot
	// setback is why the last attempt failed. If the call is abandoned, its error mentions that.
	setback error
	// goneTimes counts the attempts in this slot that failed with rpc.ErrGone. leaverTries bounds it.
	goneTimes int
}

func (c *call) ended() bool { return c.done == nil }

// start tries the server that the node's tables name, or else looks it up.
func (c *call) start() {
	server, ok := c.guessServer()
	if !ok {
		c.lookUp()
		return
	}
	// The tables may be stale, so a guess gets only two retransmission timeouts to open a slot.
	c.try(server, 2*c.caller.chord.RTO(server))
}

// guessServer returns the server, if the node's tables name one.
func (c *call) guessServer() (server wire.Addr, ok bool) {
	node := c.caller.chord
	if c.Target.Kind != ToPeer {
		return node.LikelyOwner(c.Target.ID)
	}
	if leaver, isLeaving := node.Leaver(c.Target.ID); isLeaving { // it may still run calls, but a lookup would not find it
		return leaver, true
	}
	owner, ok := node.LikelyOwner(c.Target.ID)
	return owner, ok && owner.ID == c.Target.ID
}

// lookUp has the ring name the server, and tries it. Even a peer is found
// that way, by its id, so that no user can aim this node at an address outside the ring.
func (c *call) lookUp() {
	if c.ended() {
		return
	}
	if c.caller.chord.LeavesAlone() { // this node is leaving, and knows no member that could serve the call
		c.fail(chord.ErrNotMember)
		return
	}
	c.caller.chord.Lookup(c.Target.ID, func(a chord.Answer) {
		switch {
		case a.Err != nil:
			c.again(a.Err, c.lookUp)
		case c.Target.Kind == ToPeer && a.Found.ID != c.Target.ID:
			c.fail(ErrGone)
		default:
			c.try(a.Found, c.caller.cfg.Timeouts.Ack)
		}
	})
}

// try makes the call at a server, in an idle slot if it can. Otherwise
// it asks for a new slot, and patience is how long it waits for that.
func (c *call) try(server wire.Addr, patience time.Duration) {
	c.server = server
	if c.Payload.Size() <= smallPayload {
		if slot := c.caller.idle.take(server.ID); slot != nil {
			c.beginIn(slot)
			return
		}
	}
	args := c.caller.stub.Args(opOpen)
	args.Bin([]byte(c.Service))
	c.Target.writeTo(args)
	args.Uint(uint64(c.Payload.Size()))
	c.caller.stub.CallWithin(patience, server, args, rpc.Payload{}, c.onOpened)
}

// onOpened takes the result of opOpen. The call has not run, so after a failure it may go to another node.
func (c *call) onOpened(result rpc.Result, err error) {
	r := pack.NewReader(result.Args)
	verdict := Verdict(r.Uint())
	slotID := r.Uint()
	switch {
	case errors.Is(err, rpc.ErrRingOnly):
		c.fail(fmt.Errorf("%w: %s speaks only the ring protocol", ErrNoService, c.server))
	case err != nil:
		c.again(err, c.lookUp)
	case r.Err() != nil:
		c.fail(rpc.Malformed)
	case verdict != accepted:
		c.refused(verdict)
	default:
		c.beginIn(&remoteSlot{server: c.server, id: slotID, reusableUntil: c.caller.env.Now + reuseTime})
	}
}

// beginIn runs the call as the next one of a slot.
func (c *call) beginIn(slot *remoteSlot) {
	slot.number++
	c.slot = slot
	c.setback = nil
	c.goneTimes = 0
	c.run()
}

// run sends opRun, for the first time or again. A repeat has the same number, so the server does not run it twice.
func (c *call) run() {
	if c.ended() {
		return
	}
	args := c.slotArgs(opRun)
	// Rounded up, so that the Handler's time does not end before the caller's.
	timeLeft := c.retry.Deadline - c.caller.env.Now
	args.Uint(uint64(timeLeft.Milliseconds() + 1))
	args.Bin([]byte(c.Service))
	c.Target.writeTo(args)
	c.caller.rpc.Call(rpc.Call{
		Type:     wire.Service,
		To:       c.server,
		Args:     args.Bytes(),
		Payload:  c.Payload,
		Deadline: c.retry.Deadline,
	}, c.onRunResult)
}

// slotArgs begins the args of an op that names the call by its slot and its number.
func (c *call) slotArgs(op rpc.Op) *pack.Writer {
	args := c.caller.stub.Args(op)
	args.Uint(c.slot.id)
	args.Uint(c.slot.number)
	return args
}

// onRunResult takes the result of opRun.
func (c *call) onRunResult(result rpc.Result, err error) {
	if err != nil {
		c.interrupted(err)
	} else {
		c.onVerdict(readOutcome(result))
	}
}

// onVerdict acts on what the server says of the call. It clears c.slot only if the verdict shows that the
// Handler has returned its result, or has done nothing. Otherwise the call ends with ErrUnknown.
func (c *call) onVerdict(o Outcome) {
	switch o.Verdict {
	case Replied:
		c.renewAndReleaseSlot()
		c.end(o.Reply.Bytes, nil)
	case Failed:
		c.renewAndReleaseSlot()
		c.fail(&Failure{Text: o.Text})
	case noService, notOwner, gone, busy, tooLarge, late:
		c.releaseSlot()
		c.refused(o.Verdict)
	case Unavailable:
		c.slot = nil // the call has not run
		c.fail(fmt.Errorf("%w at %s: %s", ErrUnavailable, c.server, o.Text))
	case Expired:
		c.fail(context.DeadlineExceeded)
	default: // Unknown, or a verdict of a later release
		reason := o.Text
		if reason == "" {
			reason = "the node has restarted, or has forgotten the call"
			c.caller.idle.drop(c.server.ID) // it has probably lost our other slots too
		}
		c.fail(errors.New(reason))
	}
}

// releaseSlot frees the call's slot for another call. An error from now on is not wrapped in ErrUnknown.
func (c *call) releaseSlot() {
	slot := c.slot
	c.slot = nil
	c.caller.idle.put(slot)
}

// renewAndReleaseSlot is releaseSlot after the call has run, which makes the slot good for another reuseTime.
func (c *call) renewAndReleaseSlot() {
	c.slot.reusableUntil = c.caller.env.Now + reuseTime
	c.releaseSlot()
}

// interrupted takes the error of an opRun that got no verdict. The call may have run, so it must not go
// elsewhere. It is repeated in its slot, unless the server is dead or the error is a lasting one.
// The idle slots at that server are dropped, so that later calls first find out whether it lives.
func (c *call) interrupted(err error) {
	c.caller.idle.drop(c.server.ID)
	if errors.Is(err, chord.ErrBusy) {
		err = rpc.Busy // this node had no room for an rpc call, and only as rpc.Busy does that count as transient
	}
	if errors.Is(err, rpc.ErrGone) {
		c.goneTimes++
		_, leaving := c.caller.chord.Leaver(c.server.ID)
		if !leaving || c.goneTimes > leaverTries {
			c.fail(err)
			return
		}
	}
	c.again(err, c.run)
}

// refused takes the verdict of a server that has not run the call.
// If the server does not own the target, the call looks for the node that does. Otherwise it ends.
func (c *call) refused(verdict Verdict) {
	switch verdict {
	case notOwner:
		c.again(rpc.NotOwner, c.lookUp)
	case noService:
		c.fail(fmt.Errorf("%w: %s has no %q", ErrNoService, c.server, c.Service))
	case gone:
		c.fail(ErrGone)
	case tooLarge:
		c.fail(rpc.TooLarge)
	case late:
		c.fail(context.DeadlineExceeded)
	default: // busy, or any other answer to opOpen
		c.fail(rpc.Busy)
	}
}

// again makes another attempt after a pause, or ends the call if its
// setback is final. With no time left for an attempt, the call just waits for its deadline.
func (c *call) again(setback error, attempt func()) {
	if !rpc.Transient(setback) {
		c.fail(setback)
		return
	}
	c.setback = setback
	c.caller.rpc.Again(&c.retry, setback, attempt)
}

// abandon ends the call with a cause, unless it has ended. If it may be running, the server is asked to cancel it.
func (c *call) abandon(cause error) {
	if c.ended() {
		return
	}
	if c.slot != nil {
		c.caller.stub.Call(c.server, c.slotArgs(opCancel), rpc.Payload{}, func(rpc.Result, error) {})
	}
	if c.setback != nil {
		cause = fmt.Errorf("%w; before that: %s", cause, c.setback.Error())
	}
	c.fail(cause)
}

func (c *call) fail(err error) { c.end(nil, err) }

// end calls done, unless the call has ended. If the call may have run, it wraps the error in ErrUnknown.
func (c *call) end(data []byte, err error) {
	if c.ended() {
		return
	}
	done := c.done
	c.done = nil
	c.caller.open--
	c.caller.env.Stop(&c.deadline)
	if c.slot != nil {
		err = fmt.Errorf("%w: %w", ErrUnknown, err)
	}
	done(Reply{From: c.server, Data: data}, err)
}
