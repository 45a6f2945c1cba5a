package driver

import (
	"context"
	"errors"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/queues"
)

// Post queues a call for the handler, and waits if its class's queue is full. It fails only
// if ctx ends or the node has stopped.
func (d *Driver) Post(ctx context.Context, class handler.Class, call handler.Call) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	err := d.Handler.Post(ctx, class, call)
	if errors.Is(err, queues.ErrClosed) {
		return ErrClosed
	}
	return err
}

// Await runs begin on the handler, and waits for a value on result. begin may send that
// at once, or have the handler send it later. The channel must have room for it, since the handler must not wait.
// If ctx ends, only the wait does: a begin that is already queued still runs.
func Await[T any](ctx context.Context, d *Driver, class handler.Class, begin handler.Call, result <-chan T) (T, error) {
	var none T
	if err := d.Post(ctx, class, begin); err != nil {
		return none, err
	}
	select {
	case r := <-result:
		return r, nil
	case <-ctx.Done():
		return none, ctx.Err()
	case <-d.Life.Done():
		return none, ErrClosed
	}
}

// Call runs begin on the handler, and waits until begin, or something that it started, calls done.
// That must happen at most once. Call is simpler to use than Await, and costs a closure and a channel each time.
func Call[T any](ctx context.Context, d *Driver, class handler.Class, begin func(done func(T, error))) (T, error) {
	type outcome struct {
		result T
		err    error
	}
	ended := make(chan outcome, 1)
	run := func() {
		begin(func(result T, err error) { ended <- outcome{result, err} })
	}
	o, err := Await(ctx, d, class, handler.CallFunc(run), ended)
	if err != nil {
		return o.result, err
	}
	return o.result, o.err
}

// Read runs read on the handler, and returns its result. It fails only once the node has stopped.
func Read[T any](d *Driver, read func() T) (T, error) {
	return Call(context.Background(), d, handler.Control, func(done func(T, error)) { done(read(), nil) })
}

// postResult queues f for the handler, to deliver the result of work done elsewhere. It may wait
// for room in the queue, but not for f. If ctx ends or the node stops first, f never runs.
func (d *Driver) postResult(ctx context.Context, f func()) {
	_ = d.Post(ctx, handler.Reply, handler.CallFunc(f))
}

// postControl is postResult for one of the node's own commands, which have their own queue.
func (d *Driver) postControl(f func()) {
	_ = d.Post(d.Life, handler.Control, handler.CallFunc(f))
}
