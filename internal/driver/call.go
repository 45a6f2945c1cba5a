package driver

import (
	"context"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// CallService makes one of the application's calls. If ctx ends, it asks the
// handler goroutine how far the call has come, as the error must say whether it may have run.
func (d *Driver) CallService(ctx context.Context, name string, target calls.Target, data []byte) (calls.Reply, error) {
	release, err := d.admit(ctx, int64(len(data)), roomFor(data))
	if err != nil {
		return calls.Reply{}, err
	}
	defer release()
	c := &serviceCall{caller: d.Services.Caller, call: calls.Call{Service: name, Target: target, Payload: copyPayload(data)}, ended: make(chan struct{})}
	var bounded bool
	c.deadline, bounded = ctx.Deadline()
	if !bounded {
		c.deadline = time.Now().Add(d.cfg.Timeouts.Send + rpc.TransferTime(len(data)))
	}
	if err := d.Post(ctx, handler.User, c); err != nil {
		return calls.Reply{}, err
	}
	for interrupted := ctx.Done(); ; {
		select {
		case <-c.ended:
			return c.reply, c.err
		case <-d.Life.Done():
			return calls.Reply{}, fmt.Errorf("%w: %w", calls.ErrUnknown, ErrClosed)
		case <-interrupted:
			interrupted = nil
			d.postResult(d.Life, func() { c.interrupt(ctx.Err()) })
		}
	}
}

// A serviceCall belongs to the handler goroutine until ended is closed.
type serviceCall struct {
	caller   *calls.Caller
	call     calls.Call
	deadline time.Time
	abandon  func(cause error) // set once it has begun

	reply calls.Reply
	err   error
	ended chan struct{}
}

func (c *serviceCall) Run() {
	if c.err == nil {
		c.call.Limit = time.Until(c.deadline)
		c.abandon = c.caller.Call(c.call, c.end)
	}
}

// interrupt may overtake Run, which waits in another queue.
func (c *serviceCall) interrupt(cause error) {
	if c.abandon != nil {
		c.abandon(cause)
	} else {
		c.end(calls.Reply{}, cause)
	}
}

func (c *serviceCall) end(reply calls.Reply, err error) {
	c.reply, c.err = reply, err
	close(c.ended)
}
