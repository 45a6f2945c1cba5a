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

// InitResult names the ring's store.
type InitResult struct {
	ID string `json:"id"`
	// Created is false if the ring had this store already.
	Created bool `json:"created"`
}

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

// StoreStatus describes the node's own part of the store.
type StoreStatus struct {
	// ID names the store. It is empty until the node has met one, and while Migrating.
	ID string `json:"id,omitempty"`
	// Migrating is set while the node has data of release 0.1 or 0.2, and waits for the other nodes that held it.
	Migrating bool `json:"migrating,omitempty"`
	// Keys counts the keys of which the node has a copy, less the deleted ones.
	Keys int64 `json:"keys"`
	// Bytes is what counts towards store.quota.
	Bytes int64 `json:"bytes"`
	// Backlog counts the copies of the node's own range, its own included, that may be missing or behind.
	Backlog int `json:"backlog"`
	// OnDisk is false if data_dir is "off", so that the copies are in memory, or if the node has no data_dir.
	OnDisk bool `json:"on_disk"`
	// Disk is "ok", "full", "damaged", "failed" or "hung". Unless it is "ok", other nodes hold this one's copies if they can.
	// It is "none" if the node has no data_dir, and so holds no copies. That is no fault.
	Disk string `json:"disk"`
	// CaughtUp is set once a member with a fit disk has all the copies that are its to hold, and each range
	// that it leads has a majority. In a ring with no store, there is nothing to catch up with.
	CaughtUp bool `json:"caught_up"`
	// Error says why the disk is unfit. If it has failed or hung, Keys and Bytes are the last known.
	Error string `json:"error,omitempty"`
	// Held has the ranges of which the node has a copy. It is never nil.
	Held []HeldRange `json:"held"`
	// Led has the ranges whose holders the node looks after, as it last saw them. It is never nil.
	// Each range has one leader, so only one node reports that it lacks a majority. See also [Node.Losses].
	Led []Holding `json:"led"`
}

// KeyState is what a key holds at one moment.
type KeyState struct {
	// Present is false if the key is absent, deleted or expired.
	Present bool `json:"present"`
	// Value is the watcher's own, and is nil only if Present is false.
	Value []byte `json:"value"`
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
