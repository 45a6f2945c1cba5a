package driver

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Submit is Call for an operation that sends a caller's bytes. It admits them,
// and copies and hashes them on the caller's goroutine. The operation can outlive
// ctx, so it works on the copy, and keeps its room until it calls done.
func Submit[T any](ctx context.Context, d *Driver, data []byte, begin func(p rpc.Payload, done func(T, error))) (T, error) {
	return submit(ctx, d, data, roomFor(data), copyPayload, begin)
}

// SubmitValue is Submit for a value to store, which takes more room than its size.
func SubmitValue[T any](ctx context.Context, d *Driver, value []byte, begin func(p rpc.Payload, done func(T, error))) (T, error) {
	return submit(ctx, d, value, store.Room(int64(len(value))), copyPayload, begin)
}

// Broadcast is Submit for a broadcast, which is hashed by stripes.
func (d *Driver) Broadcast(ctx context.Context, topic string, data []byte) (cast.Report, error) {
	copyBody := func(data []byte) cast.Body { return cast.NewBody(cloneInSteps(data)) }
	return submit(ctx, d, data, roomFor(data), copyBody, func(body cast.Body, done func(cast.Report, error)) {
		d.Services.Cast.Broadcast(topic, body, done)
	})
}

func roomFor(data []byte) int64 {
	if len(data) <= wire.MaxDatagram {
		return 0
	}
	return int64(len(data))
}

func submit[P, T any](ctx context.Context, d *Driver, data []byte, room int64, prepare func([]byte) P, begin func(P, func(T, error))) (T, error) {
	release, err := d.admit(ctx, int64(len(data)), room)
	if err != nil {
		var none T
		return none, err
	}
	payload := prepare(data)
	// The room is for whoever comes first to release: the handler, or a caller that gives up.
	var claimed atomic.Bool
	result, err := Call(ctx, d, handler.User, func(done func(T, error)) {
		if !claimed.Swap(true) {
			begin(payload, func(result T, err error) {
				release()
				done(result, err)
			})
		}
	})
	if !claimed.Swap(true) {
		release()
	}
	return result, err
}

// admit refuses a payload that is too large, and waits in turn for the
// room that it takes. One that is over MaxInFlight by itself goes alone.
func (d *Driver) admit(ctx context.Context, size, room int64) (release func(), err error) {
	if size > d.cfg.MaxPayload {
		return nil, fmt.Errorf("%w: the payload is %d bytes, and the limit is %d (max_payload)", ErrTooLarge, size, d.cfg.MaxPayload)
	}
	if room == 0 {
		return func() {}, nil
	}
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(d.Life, cancel)()
	switch permit, admitted := d.inFlight.Acquire(waiting, room); {
	case admitted:
		return permit.Release, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	default:
		return nil, ErrClosed
	}
}

// copyPayload takes data over from a caller. A large copy lasts as long as the
// hash, so the two run side by side.
func copyPayload(data []byte) rpc.Payload {
	const worthAGoroutine = 256 << 10
	if len(data) < worthAGoroutine {
		return rpc.NewPayload(bytes.Clone(data))
	}
	copied := make(chan []byte)
	go func() { copied <- cloneInSteps(data) }()
	payload := rpc.NewPayload(data)
	payload.Bytes = <-copied
	return payload
}

// cloneInSteps lets the garbage collector in. A copy cannot be preempted, and while
// the collector waited for one of many MiB to end, the whole node would stand still.
func cloneInSteps(data []byte) []byte {
	clone := make([]byte, 0, len(data))
	for step := range slices.Chunk(data, 256<<10) {
		clone = append(clone, step...)
		runtime.Gosched()
	}
	return clone
}
