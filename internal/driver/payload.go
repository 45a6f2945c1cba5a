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

// Submit is Call for an operation that sends a caller's bytes. It waits until they fit under
// max_in_flight, and copies and hashes them on the caller's goroutine. The operation can outlive
// ctx, so it works on the copy, and keeps its room until it calls done.
func Submit[T any](ctx context.Context, d *Driver, data []byte, begin func(p rpc.Payload, done func(T, error))) (T, error) {
	return submit(ctx, d, data, roomFor(data), copyPayload, begin)
}

// SubmitValue is Submit for a value to store. A large one takes several times its size in room, and a small one none.
func SubmitValue[T any](ctx context.Context, d *Driver, value []byte, begin func(p rpc.Payload, done func(T, error))) (T, error) {
	return submit(ctx, d, value, store.Room(int64(len(value))), copyPayload, begin)
}

// Broadcast is Submit for a broadcast, which is hashed in pieces that can travel apart.
func (d *Driver) Broadcast(ctx context.Context, topic string, data []byte) (cast.Report, error) {
	copyBody := func(data []byte) cast.Body { return cast.NewBody(cloneInSteps(data)) }
	return submit(ctx, d, data, roomFor(data), copyBody, func(body cast.Body, done func(cast.Report, error)) {
		d.Services.Cast.Broadcast(topic, body, done)
	})
}

// roomFor returns how much of max_in_flight a payload takes. A small one takes none, and so never waits.
func roomFor(data []byte) int64 {
	if len(data) <= wire.MaxDatagram {
		return 0
	}
	return int64(len(data))
}

// submit waits for room, has prepare copy the data, and runs begin on the handler with that copy.
func submit[Payload, Result any](
	ctx context.Context, d *Driver, data []byte, room int64,
	prepare func([]byte) Payload, begin func(Payload, func(Result, error)),
) (Result, error) {
	release, err := d.admit(ctx, int64(len(data)), room)
	if err != nil {
		var none Result
		return none, err
	}
	payload := prepare(data)

	// Exactly one side must release the room. If the handler comes first, the operation begins,
	// and releases it at its end. If the caller gives up first, the operation never begins.
	var decided atomic.Bool
	result, err := Call(ctx, d, handler.User, func(done func(Result, error)) {
		if callerGaveUp := decided.Swap(true); callerGaveUp {
			return
		}
		begin(payload, func(result Result, err error) {
			release()
			done(result, err)
		})
	})
	if begun := decided.Swap(true); !begun {
		release()
	}
	return result, err
}

// admit refuses a payload whose size is over max_payload. Otherwise it waits until it can take
// room bytes of max_in_flight. Package room says who may pass that limit.
func (d *Driver) admit(ctx context.Context, size, room int64) (release func(), err error) {
	if size > d.cfg.MaxPayload {
		return nil, fmt.Errorf("%w: the payload is %d bytes, and the limit is %d (max_payload)",
			ErrTooLarge, size, d.cfg.MaxPayload)
	}
	if room == 0 {
		return func() {}, nil
	}
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	stopWatching := context.AfterFunc(d.Life, cancel)
	defer stopWatching()
	switch permit, admitted := d.inFlight.Acquire(waiting, room); {
	case admitted:
		return permit.Release, nil
	case ctx.Err() != nil:
		return nil, ctx.Err()
	default:
		return nil, ErrClosed
	}
}

// copyPayload copies and hashes a caller's data, which the caller may change afterwards.
// To copy a large payload takes as long as to hash it, so the two run side by side.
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

// cloneInSteps copies data, and yields between steps. Go cannot preempt a copy, so while the
// garbage collector waited for one of many MiB to end, the whole node would stand still.
func cloneInSteps(data []byte) []byte {
	const stepSize = 256 << 10
	clone := make([]byte, 0, len(data))
	for step := range slices.Chunk(data, stepSize) {
		clone = append(clone, step...)
		runtime.Gosched()
	}
	return clone
}
