package node

import (
	"context"
	"slices"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// Node is a running member or client of a ring, or one that is trying to join.
type Node struct {
	cfg     config.Config
	options driver.Options
	// driver has the node's socket and goroutines. Each method hands its work to the handler through it.
	driver *driver.Driver
	// handler and services have the protocol's state, which only the handler's goroutine may touch.
	handler  *handler.Handler
	services *services.Set

	// ranges feeds the channels of Ranges. lastRange is its latest event, and belongs to the handler.
	ranges    feed.Feed[RangeEvent]
	lastRange RangeEvent
	// messages feeds the channels of Messages and Subscribe.
	messages feed.Feed[cast.Delivery]
	// watches counts the open channels of Watch, which holds them to maxWatches.
	watches atomic.Int64
}

// Start binds the node's port and returns; the node joins in the background.
// It waits for a seed's name only if it needs the route there to choose its IP.
// Begin with [config.Default] or [config.Load].
//
// A node beyond loopback needs a key, from the config's KeyFile or [WithKeys], or else the
// config's Open. On loopback, a node with none of these admits only its own user's nodes.
// A node holds copies of the store's keys only if the config gives it a DataDir.
func Start(cfg config.Config, options ...Option) (*Node, error) {
	if err := cfg.Validate(); err != nil {
		return nil, err
	}
	n := newNode(cfg)
	for _, option := range options {
		option(n)
	}
	if err := n.checkOptions(); err != nil {
		return nil, err
	}
	d, err := driver.Start(&n.cfg, n.options)
	if err != nil {
		return nil, err
	}
	n.driver = d
	n.handler = d.Handler
	n.services = d.Services
	return n, nil
}

// newNode returns a node that has no driver yet. Its options have the driver report to its feeds.
func newNode(cfg config.Config) *Node {
	// The caller may go on to change its own slices.
	cfg.Seeds = slices.Clone(cfg.Seeds)
	cfg.Publishers = slices.Clone(cfg.Publishers)

	n := &Node{cfg: cfg, ranges: feed.Feed[RangeEvent]{KeepsLatest: true}}
	n.options = driver.Options{
		Messages:       cast.Options{Deliver: n.deliver},
		BroadcastsLost: n.messages.Skip,
		RangeChanged:   n.rangeChanged,
		NamedCalls:     map[string]driver.ServeFunc{},
		Stopped:        n.closeFeeds,
	}
	return n
}

// closeFeeds closes the channels of Ranges, Messages and Subscribe, once the node has stopped.
func (n *Node) closeFeeds() {
	n.ranges.Close()
	n.messages.Close()
}

// WaitJoined returns once the node is a member of a ring, or a client that a
// member serves. If ctx ends first, the error says what keeps it from joining.
func (n *Node) WaitJoined(ctx context.Context) error { return n.driver.WaitJoined(ctx) }

// Self returns the node's present id and address. They are fixed while it is a
// member. Until then, and at a client, they follow where the ring sees the node.
func (n *Node) Self() Peer { return peerAt(n.handler.Env.SharedSelf()) }

// Limits are a node's bounds on payloads, in bytes, as it was configured.
type Limits struct {
	// MaxPayload bounds one message, call or value.
	MaxPayload int64
	// MaxInFlight bounds all those that are under way at once.
	MaxInFlight int64
}

// Limits returns the node's bounds on payloads.
func (n *Node) Limits() Limits {
	return Limits{MaxPayload: n.cfg.MaxPayload, MaxInFlight: n.cfg.MaxInFlight}
}

// SetKeys replaces the keys of a running node. To rotate a key with no failed
// lookup, give every node (old, new), then (new, old), then (new).
// It fails on a node that was started in an open network.
func (n *Node) SetKeys(keys ...config.Key) error { return n.driver.SetKeys(keys) }

// SetSeeds replaces the seeds, written as in the config. Names resolve in the
// background. A member merges with the ring of a new seed; a joining node that is
// left with no seed does not found a ring.
func (n *Node) SetSeeds(seeds ...string) error {
	cfg := n.cfg
	cfg.Seeds = slices.Clone(seeds)
	if err := cfg.Validate(); err != nil {
		return err
	}
	return n.driver.SetSeeds(cfg.Seeds)
}

// Leave unlinks the node from its ring, so that its neighbours need no timeout
// to mend it, hands its keys over, and then stops it as Close does. It waits for
// the neighbours for at most the configured leave timeout; their silence is not
// an error. Unless the keys are safe on nodes that stay within store.handover, the node
// leaves all the same, and the error is ErrNotHandedOver and names the nodes that it waited for.
// If no node stays, it keeps its keys, which is no error. A client has nothing to unlink.
//
// Meanwhile it waits for [Node.OnRangeChange] and for each running [Handler], and the node's own
// calls and messages still work. Past timeouts.handover, the error is ErrNotHandedOver too.
//
// The node has always stopped when Leave returns. If ctx ends or Close is
// called before it has left, it stops at once, and the error is the context's
// or ErrClosed. Leaving a node that has left returns the same result again.
func (n *Node) Leave(ctx context.Context) error { return n.driver.Leave(ctx) }

// Done is closed once the node has stopped.
func (n *Node) Done() <-chan struct{} { return n.driver.Done }

// Close stops the node at once and frees its port. To the ring that is a crash;
// see [Node.Leave]. Calls in progress return ErrClosed. Closing a node again
// does nothing. The error is the disk's, if the store has failed.
func (n *Node) Close() error { return n.driver.Close() }
