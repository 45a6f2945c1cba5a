package driver

import (
	"context"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// CallService makes one of the application's named calls. If ctx ends, it does not return at once.
// It first asks the handler how far the call has come, as the error must say whether the call may have run.
// If ctx has no deadline, the call gets timeouts.send, and some time for its payload.
func (d *Driver) CallService(ctx context.Context, name string, target calls.Target, data []byte) (calls.Reply, error) {
	release, err := d.admit(ctx, int64(len(data)), roomFor(data))
	if err != nil {
		return calls.Reply{}, err
	}
	defer release()

	c := &namedCall{
		caller: d.Services.Caller,
		call:   calls.Call{Service: name, Target: target, Payload: copyPayload(data)},
		ended:  make(chan struct{}),
	}
	var hasDeadline bool
	c.deadline, hasDeadline = ctx.Deadline()
	if !hasDeadline {
		c.deadline = time.Now().Add(d.cfg.Timeouts.Send + rpc.TransferTime(len(data)))
	}
	if err := d.Post(ctx, handler.User, c); err != nil {
		return calls.Reply{}, err
	}

	interrupted := ctx.Done()
	for {
		select {
		case <-c.ended:
			return c.reply, c.err
		case <-d.Life.Done(): // the handler can no longer say whether the call has run
			return calls.Reply{}, fmt.Errorf("%w: %w", calls.ErrUnknown, ErrClosed)
		case <-interrupted:
			interrupted = nil // interrupt only once, and then wait for c.ended
			d.postResult(d.Life, func() { c.interrupt(ctx.Err()) })
		}
	}
}

// A namedCall is one use of CallService. It belongs to the handler until ended is closed.
type namedCall struct {
	caller   *calls.Caller
	call     calls.Call
	deadline time.Time
	abandon  func(cause error) // set once it has begun

	reply calls.Reply
	err   error
	ended chan struct{}
}

// Run begins the call, unless interrupt has already ended it.
func (c *namedCall) Run() {
	if c.err == nil {
		c.call.Limit = time.Until(c.deadline)
		c.abandon = c.caller.Call(c.call, c.end)
	}
}

// interrupt gives the call up. It may come before Run, which waits in another queue.
func (c *namedCall) interrupt(cause error) {
	if c.abandon != nil {
		c.abandon(cause)
	} else {
		c.end(calls.Reply{}, cause)
	}
}

func (c *namedCall) end(reply calls.Reply, err error) {
	c.reply = reply
	c.err = err
	close(c.ended)
}
