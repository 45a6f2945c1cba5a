package node

import (
	"bytes"
	"context"
	"fmt"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/driver"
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
	creation, err := askStore(ctx, n, func(done func(store.Creation, error)) { n.services.Store.Init(done) })
	if err != nil {
		return InitResult{}, err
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
	copies, err := askWithKey(ctx, n, key, value, func(key []byte, value rpc.Payload, done func(int, error)) {
		n.services.Store.Put(key, value, o.lifetime, done)
	})
	return PutResult{Copies: copies}, err
}

// Delete makes a key absent. It is a write like Put, also if the key was absent.
func (n *Node) Delete(ctx context.Context, key []byte) (PutResult, error) {
	copies, err := askWithKey(ctx, n, key, nil, func(key []byte, _ rpc.Payload, done func(int, error)) {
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
		return ownCopy(state.Value), nil
	}
	return nil, ErrNotFound
}

// read returns a key's latest record, which may be a tombstone or none. An expired one comes as a tombstone.
// The value is shared with the store, so copy it before it is handed out.
func (n *Node) read(ctx context.Context, key []byte) (table.Record, error) {
	return askWithKey(ctx, n, key, nil, func(key []byte, _ rpc.Payload, done func(table.Record, error)) {
		n.services.Store.Get(key, done)
	})
}

// askStore has the handler begin an operation of the store, and waits until that calls done, ctx ends or
// the node stops. It returns the operation's error as one of this package's.
func askStore[T any](ctx context.Context, n *Node, begin func(done func(T, error))) (T, error) {
	result, err := driver.Call(ctx, n.driver, handler.User, begin)
	return result, storeError(n.blameHome(err))
}

// A keyOperation begins an operation of the store or the cube, on the handler. It calls done at the end.
type keyOperation[T any] func(key []byte, value rpc.Payload, done func(T, error))

// askWithKey is askStore for an operation on one key. It refuses a key or a value that is too large, and
// waits until the value, which may be nil, fits under max_in_flight. The operation gets copies of both.
func askWithKey[T any](ctx context.Context, n *Node, key, value []byte, begin keyOperation[T]) (T, error) {
	if len(key) > table.MaxKey {
		var none T
		return none, fmt.Errorf("%w: the key is %d bytes, and the limit is %d", ErrTooLarge, len(key), table.MaxKey)
	}
	key = bytes.Clone(key)
	result, err := driver.SubmitValue(ctx, n.driver, value, func(payload rpc.Payload, done func(T, error)) {
		begin(key, payload, done)
	})
	return result, storeError(n.blameHome(err))
}

// stateOf returns the state that a record gives its key. It does not copy the value.
func stateOf(r table.Record) KeyState {
	if !r.Exists() || r.Deleted {
		return KeyState{}
	}
	return KeyState{Present: true, Value: r.Value}
}
