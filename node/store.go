package node

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// InitStore creates the ring's store, unless it has one. Until then the store's calls fail with ErrNoStore.
//
// Call it once, for a new network, and not at each start: a node that has lost its disk and
// cannot reach its ring would create a second store, and nodes whose stores differ never share a ring.
func (n *Node) InitStore(ctx context.Context) (InitResult, error) {
	creation, err := driver.Call(ctx, n.driver, handler.User, func(done func(store.Creation, error)) { n.services.Store.Init(done) })
	if err != nil {
		return InitResult{}, storeError(n.blameHome(err))
	}
	return InitResult{ID: creation.ID.String(), Created: creation.New}, nil
}

// A PutOption changes what Put writes.
type PutOption func(*putOptions)

type putOptions struct {
	lifetime time.Duration
}

// WithLifetime has the key expire after d. With 0 it never does, and Put refuses less.
func WithLifetime(d time.Duration) PutOption { return func(o *putOptions) { o.lifetime = d } }

// Put sets a key, which is any bytes up to 512, and returns once a majority
// of its holders has synced it. Only nodes with a data_dir hold copies. If the ring
// has none, this and every other call of the store fails with ErrNoHolder.
// The value is the caller's again when it returns.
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
		n.services.Store.Put(key, value, o.lifetime, done)
	})
	return PutResult{Copies: copies}, err
}

// Delete makes a key absent. It is a write like Put, also if the key was absent.
func (n *Node) Delete(ctx context.Context, key []byte) (PutResult, error) {
	copies, err := withKey(ctx, n, key, nil, func(key []byte, _ rpc.Payload, done func(int, error)) {
		n.services.Store.Delete(key, done)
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
		n.services.Store.Get(key, done)
	})
}

// withKey is driver.SubmitValue for an operation of the store, which gets a copy of the key too.
func withKey[T any](ctx context.Context, n *Node, key, value []byte, begin func([]byte, rpc.Payload, func(T, error))) (T, error) {
	if len(key) > table.MaxKey {
		var none T
		return none, fmt.Errorf("%w: the key is %d bytes, and the limit is %d", ErrTooLarge, len(key), table.MaxKey)
	}
	key = bytes.Clone(key)
	result, err := driver.SubmitValue(ctx, n.driver, value, func(p rpc.Payload, done func(T, error)) { begin(key, p, done) })
	return result, storeError(n.blameHome(err))
}

func stateOf(r table.Record) KeyState {
	if !r.Exists() || r.Deleted {
		return KeyState{}
	}
	return KeyState{Present: true, Value: r.Value}
}

const (
	maxWatches = 1024
	// What waits for a slow watcher.
	maxWatchBacklog      = 64
	maxWatchBacklogBytes = 1 << 20
)

// Watch gives a key's present state, and then each later one. It may skip states
// that follow closely on each other or that a slow reader has not taken, but
// never the latest. It fails as Get does if the first state cannot be read, and
// with ErrBusy if the node has 1,024 watches; after that it outlasts any failure
// of other nodes. The channel is closed when ctx ends or the node stops.
func (n *Node) Watch(ctx context.Context, key []byte) (<-chan KeyState, error) {
	first, err := n.read(ctx, key)
	if err != nil {
		return nil, err
	}
	if n.watches.Add(1) > maxWatches {
		n.watches.Add(-1)
		return nil, fmt.Errorf("%w: it has %d watches, which is the limit", ErrBusy, maxWatches)
	}
	states, stop := &feed.Feed[KeyState]{KeepsLatest: true}, func() {}
	states.Publish(stateOf(first))
	ctx, cancel := context.WithCancel(ctx)
	unlink := context.AfterFunc(n.driver.Life, cancel)
	out := states.Subscribe(ctx, feed.Subscription[KeyState]{
		FromLatest: true, Limit: maxWatchBacklog, ByteLimit: maxWatchBacklogBytes,
		Size: func(s KeyState) int { return len(s.Value) },
		Present: func(s KeyState, _ int) KeyState {
			if s.Present {
				s.Value = append([]byte{}, s.Value...) // the node's store may have the same bytes
			}
			return s
		},
	})
	err = n.driver.Post(ctx, handler.User, handler.CallFunc(func() {
		stop = n.services.Store.Watch(first, func(r table.Record) { states.Publish(stateOf(r)) })
	}))
	context.AfterFunc(ctx, func() {
		unlink()
		// One queue keeps this behind the start. It fails only once the node stops.
		_ = n.driver.Post(n.driver.Life, handler.User, handler.CallFunc(func() { stop() }))
		n.watches.Add(-1)
	})
	if err != nil {
		cancel()
		return nil, err
	}
	return out, nil
}
