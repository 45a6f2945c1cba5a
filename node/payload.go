package node

import (
	"bytes"
	"context"
	"fmt"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Limits are a node's bounds on payloads, in bytes, as it was configured.
type Limits struct {
	MaxPayload, MaxInFlight int64
}

// Limits returns the node's bounds on payloads.
func (n *Node) Limits() Limits {
	return Limits{MaxPayload: n.cfg.MaxPayload, MaxInFlight: n.cfg.MaxInFlight}
}

// submit is call for an operation that sends a caller's bytes. It admits them,
// and copies and hashes them on the caller's goroutine. The operation can outlive
// ctx, so it works on the copy, and keeps its room until it calls finish.
func submit[T any](ctx context.Context, n *Node, data []byte, begin func(p rpc.Payload, finish func(T))) (T, error) {
	release, err := n.admit(ctx, int64(len(data)))
	if err != nil {
		var none T
		return none, err
	}
	payload := copyPayload(data)
	// The room is for whoever comes first to release: the handler, or a caller that gives up.
	var claimed atomic.Bool
	result, err := call(ctx, n, engine.User, func(finish func(T)) {
		if !claimed.Swap(true) {
			begin(payload, func(result T) {
				release()
				finish(result)
			})
		}
	})
	if !claimed.Swap(true) {
		release()
	}
	return result, err
}

// admit refuses a payload that is too large, and waits in turn for room for a
// large one. One that is over MaxInFlight by itself goes alone.
func (n *Node) admit(ctx context.Context, size int64) (release func(), err error) {
	if size > n.cfg.MaxPayload {
		return nil, fmt.Errorf("%w: the payload is %d bytes, and the limit is %d (max_payload)", ErrTooLarge, size, n.cfg.MaxPayload)
	}
	if size <= wire.MaxDatagram {
		return func() {}, nil
	}
	waiting, cancel := context.WithCancel(ctx)
	defer cancel()
	defer context.AfterFunc(n.life, cancel)()
	room := min(size, n.cfg.MaxInFlight)
	switch {
	case n.inFlight.Acquire(waiting, room) == nil:
		return func() { n.inFlight.Release(room) }, nil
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
	go func() { copied <- bytes.Clone(data) }()
	payload := rpc.NewPayload(data)
	payload.Bytes = <-copied
	return payload
}
