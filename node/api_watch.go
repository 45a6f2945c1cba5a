package node

import (
	"context"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

const (
	// maxWatches bounds a node's watches, as each has a goroutine, a backlog and a request in the ring.
	maxWatches = 1024
	// These bound the states that wait for one slow watcher.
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
	w := &watch{node: n, states: feed.Feed[KeyState]{KeepsLatest: true}}
	w.publish(first)

	// From here on ctx also ends when the node stops, and its end is what cleans up.
	ctx, cancel := context.WithCancel(ctx)
	unlinkFromNode := context.AfterFunc(n.driver.Life, cancel)
	states := w.subscribe(ctx)
	err = n.driver.Post(ctx, handler.User, handler.CallFunc(func() { w.start(first) }))
	context.AfterFunc(ctx, func() {
		unlinkFromNode()
		// The stop takes the same queue as the start, so it runs after it. Post fails only once the node stops.
		_ = n.driver.Post(n.driver.Life, handler.User, handler.CallFunc(w.stop))
		n.watches.Add(-1)
	})
	if err != nil {
		cancel()
		return nil, err
	}
	return states, nil
}

// A watch passes one key's states from the store to one watcher.
type watch struct {
	node   *Node
	states feed.Feed[KeyState]
	// stopInStore ends the store's reports. It belongs to the handler, and is nil until start has run.
	stopInStore func()
}

// start has the store report each record that is later than first. It runs on the handler.
func (w *watch) start(first table.Record) {
	w.stopInStore = w.node.services.Store.Watch(first, w.publish)
}

// stop undoes start, if that has run. It runs on the handler.
func (w *watch) stop() {
	if w.stopInStore != nil {
		w.stopInStore()
	}
}

func (w *watch) publish(record table.Record) { w.states.Publish(stateOf(record)) }

// subscribe returns the watcher's channel, which begins with the latest state.
func (w *watch) subscribe(ctx context.Context) <-chan KeyState {
	want := feed.Subscription[KeyState]{
		FromLatest: true,
		Limit:      maxWatchBacklog,
		ByteLimit:  maxWatchBacklogBytes,
		Size:       func(state KeyState) int { return len(state.Value) },
	}
	return feed.SubscribeAs(ctx, &w.states, want, withOwnValue)
}

// withOwnValue copies a state's value for the watcher, as the node's store may have the same bytes.
func withOwnValue(state KeyState, _ int) KeyState {
	if state.Present {
		state.Value = ownCopy(state.Value)
	}
	return state
}
