package driver

import (
	"cmp"
	"context"
	"errors"
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/queues"
)

// runHandler is the one goroutine that runs the protocol. With nothing to do,
// it sleeps until an event or the next deadline.
func (d *Driver) runHandler() {
	const never = time.Duration(math.MaxInt64)
	start, alarmAt := time.Now(), never
	alarm := time.AfterFunc(never, d.Handler.Wake)
	defer alarm.Stop()

	for d.Life.Err() == nil {
		now := time.Since(start)
		more := d.Handler.Step(now)
		d.shedder.admitIfCaughtUp()
		if more {
			continue
		}
		// Most deadlines are timeouts that will be cancelled, so an alarm that
		// is set too early is cheaper to keep than to move.
		if at, ok := d.Handler.Env.Deadline(); ok && (at < alarmAt || alarmAt <= now) {
			alarmAt = at
			alarm.Reset(at - now)
		}
		if d.Life.Err() == nil {
			<-d.Handler.Ready()
		}
	}
}

// Post queues a call for the handler, waiting for room.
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

// Await runs begin on the handler, and waits for it to finish, then or later,
// with a result. The channel must have room for that result.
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

// Call is Await for callers that can afford a closure and a channel each time.
func Call[T any](ctx context.Context, d *Driver, class handler.Class, begin func(done func(T, error))) (T, error) {
	type outcome struct {
		result T
		err    error
	}
	ended := make(chan outcome, 1)
	o, err := Await(ctx, d, class, handler.CallFunc(func() { begin(func(r T, err error) { ended <- outcome{r, err} }) }), ended)
	return o.result, cmp.Or(err, o.err)
}

// Read returns what read finds on the handler. It fails only once the node has stopped.
func Read[T any](d *Driver, read func() T) (T, error) {
	return Call(context.Background(), d, handler.Control, func(done func(T, error)) { done(read(), nil) })
}

// postResult hands the handler the result of work done off it, unless the node has stopped.
func (d *Driver) postResult(ctx context.Context, f func()) {
	_ = d.Post(ctx, handler.Reply, handler.CallFunc(f))
}
