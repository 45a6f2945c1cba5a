package node

import (
	"context"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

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
	err = n.driver.Post(ctx, engine.User, engine.CallFunc(func() {
		stop = n.engine.Store.Watch(first, func(r table.Record) { states.Publish(stateOf(r)) })
	}))
	context.AfterFunc(ctx, func() {
		unlink()
		// One queue keeps this behind the start. It fails only once the node stops.
		_ = n.driver.Post(n.driver.Life, engine.User, engine.CallFunc(func() { stop() }))
		n.watches.Add(-1)
	})
	if err != nil {
		cancel()
		return nil, err
	}
	return out, nil
}
