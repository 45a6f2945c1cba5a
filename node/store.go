package node

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// PutResult is an acknowledged write.
type PutResult struct {
	// Copies counts the nodes that had synced the write when it was acknowledged.
	Copies int `json:"copies"`
}

// A PutOption changes what Put writes.
type PutOption func(*putOptions)

type putOptions struct {
	lifetime time.Duration
}

// WithLifetime has the key expire after d. With 0 it never does, and Put refuses less.
func WithLifetime(d time.Duration) PutOption { return func(o *putOptions) { o.lifetime = d } }

// Put sets a key, which is any bytes up to 512, and returns once a write quorum
// of its copies is synced. The value is the caller's again when it returns.
// After an error, ctx's included, the write may still take effect.
func (n *Node) Put(ctx context.Context, key, value []byte, options ...PutOption) (PutResult, error) {
	var o putOptions
	for _, option := range options {
		option(&o)
	}
	if o.lifetime < 0 {
		return PutResult{}, fmt.Errorf("the lifetime %v is negative", o.lifetime)
	}
	copies, err := withKey(ctx, n, key, value, func(key []byte, value rpc.Payload, done func(int, error)) {
		n.engine.Store.Put(key, value, o.lifetime, done)
	})
	return PutResult{Copies: copies}, err
}

// Delete makes a key absent. It is a write like Put, also if the key was absent.
func (n *Node) Delete(ctx context.Context, key []byte) (PutResult, error) {
	copies, err := withKey(ctx, n, key, nil, func(key []byte, _ rpc.Payload, done func(int, error)) {
		n.engine.Store.Delete(key, done)
	})
	return PutResult{Copies: copies}, err
}

// Get returns a key's value, which is the caller's own and may be empty. If the
// key is absent, deleted or expired, the error is ErrNotFound; any other error
// means that the node could not find out.
func (n *Node) Get(ctx context.Context, key []byte) ([]byte, error) {
	record, err := n.read(ctx, key)
	if err != nil {
		return nil, err
	}
	if state := stateOf(record); state.Present {
		return append([]byte{}, state.Value...), nil
	}
	return nil, ErrNotFound
}

func (n *Node) read(ctx context.Context, key []byte) (table.Record, error) {
	return withKey(ctx, n, key, nil, func(key []byte, _ rpc.Payload, done func(table.Record, error)) {
		n.engine.Store.Get(key, done)
	})
}

// withKey is submit for an operation of the store, which gets a copy of the key too.
func withKey[T any](ctx context.Context, n *Node, key, value []byte, begin func([]byte, rpc.Payload, func(T, error))) (T, error) {
	if len(key) > table.MaxKey {
		var none T
		return none, fmt.Errorf("%w: the key is %d bytes, and the limit is %d", ErrTooLarge, len(key), table.MaxKey)
	}
	key = bytes.Clone(key)
	o, err := submit(ctx, n, value, func(p rpc.Payload, finish func(outcome[T])) {
		begin(key, p, func(result T, err error) { finish(outcome[T]{result, err}) })
	})
	if err != nil {
		return o.result, err
	}
	return o.result, storeError(o.err)
}

type outcome[T any] struct {
	result T
	err    error
}

// StoreStatus describes the node's own part of the store.
type StoreStatus struct {
	// Keys counts the keys of which the node has a copy, less the deleted ones.
	Keys int64 `json:"keys"`
	// Bytes is what counts towards store.quota.
	Bytes int64 `json:"bytes"`
	// Backlog counts the nodes, this one included, that may lack some of the keys that it owns.
	Backlog int `json:"backlog"`
	// OnDisk is false if the node has no data_dir, and keeps its copies in memory.
	OnDisk bool `json:"on_disk"`
	// Error says why the store cannot be read. Keys and Bytes are then the last known.
	Error string `json:"error,omitempty"`
}

// storeStatus waits only briefly for the disk, and then returns the last figures.
func (n *Node) storeStatus() StoreStatus {
	const waitLimit = 250 * time.Millisecond
	ctx, cancel := context.WithTimeout(n.life, waitLimit)
	defer cancel()
	if fresh, err := call(ctx, n, engine.Control, n.countStore); err == nil {
		select {
		case <-fresh:
		case <-ctx.Done():
		}
	}
	status := StoreStatus{OnDisk: n.cfg.DataDir != ""}
	if s := n.storeStats.Load(); s != nil {
		status.Keys, status.Bytes, status.Backlog = s.Keys, s.Bytes, s.Backlog
		if s.Err != nil {
			status.Error = s.Err.Error()
		}
	}
	return status
}

// countStore runs on the handler. Callers share a count that is under way, so
// they do not lengthen the queue of a slow disk.
func (n *Node) countStore(finish func(fresh chan struct{})) {
	if n.counting == nil {
		n.counting = make(chan struct{})
		n.engine.Store.Stats(func(s store.Stats) {
			if last := n.storeStats.Load(); s.Err != nil && last != nil {
				s.Usage = last.Usage
			}
			n.storeStats.Store(&s)
			close(n.counting)
			n.counting = nil
		})
	}
	finish(n.counting)
}
