// Package node runs a member or a client of a Chord ring inside a Go program.
//
// [Start] binds a UDP port and joins or founds a ring, which then keeps itself
// in repair. Every method is safe for concurrent use.
package node

import (
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"net/netip"
	"slices"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/driver/feed"
	"github.com/enecuum-chord/enecuum-chord/internal/services"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// The errors that calls return, perhaps wrapped.
var (
	// ErrClosed: the node has stopped.
	ErrClosed = driver.ErrClosed
	// ErrNotMember: the node has not joined a ring yet, has lost it, or is a client with no home.
	ErrNotMember = chord.ErrNotMember
	// ErrBusy: the node is at its bound of open requests. Try again later.
	ErrBusy = chord.ErrBusy
	// ErrNoAnswer: the retries ran out.
	ErrNoAnswer = chord.ErrNoAnswer
)

// Node is a running member or client of a ring, or one that is trying to join.
type Node struct {
	cfg     config.Config
	options driver.Options
	driver  *driver.Driver
	// These two are for use on the handler's goroutine.
	handler  *handler.Handler
	services *services.Set

	ranges    feed.Feed[RangeEvent]
	lastRange RangeEvent // belongs to the handler
	messages  feed.Feed[Message]
	watches   atomic.Int64
}

// An Option changes how Start sets a node up.
type Option func(*Node)

func init() { driver.OptionsOf = func(n any) *driver.Options { return &n.(*Node).options } }

// WithLogger sends the node's log to log. Without it, the node logs nothing.
func WithLogger(log *slog.Logger) Option { return func(n *Node) { n.options.Log = log } }

// Resolver turns the name of a seed into addresses. A [net.Resolver] is one.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

// WithResolver resolves the names of seeds with r instead of the system's resolver.
func WithResolver(r Resolver) Option { return func(n *Node) { n.options.Resolver = r } }

// WithKeys closes the network with these keys, in place of the config's KeyFile or Open.
// The first is for sending, and all are for receiving.
func WithKeys(keys ...config.Key) Option {
	return func(n *Node) { n.options.Keys = append([]config.Key{}, keys...) }
}

// WithSigningKey signs the node's messages with key, in place of the one in its data directory.
func WithSigningKey(key ed25519.PrivateKey) Option {
	return func(n *Node) { n.options.Messages.SigningKey = append(ed25519.PrivateKey{}, key...) }
}

// WithPublishers has the node send, relay and deliver only the broadcasts whose signer allow
// accepts, in place of the config's Publishers. The signer has been verified.
// The whole node waits for allow, so it must be quick, and must not call the node.
func WithPublishers(allow func(signer config.PublicKey) bool) Option {
	return func(n *Node) { n.options.Messages.Publishes = allow }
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
	cfg.Seeds, cfg.Publishers = slices.Clone(cfg.Seeds), slices.Clone(cfg.Publishers)
	n := &Node{cfg: cfg, ranges: feed.Feed[RangeEvent]{KeepsLatest: true}}
	n.options = driver.Options{
		Messages: cast.Options{Deliver: n.deliver}, BroadcastsLost: n.messages.Skip,
		RangeChanged: n.rangeChanged, Handlers: map[string]driver.Handler{},
		Stopped: func() {
			n.ranges.Close()
			n.messages.Close()
		},
	}
	for _, option := range options {
		option(n)
	}
	if key := n.options.Messages.SigningKey; key != nil && (len(key) != ed25519.PrivateKeySize || !key.Equal(ed25519.NewKeyFromSeed(key.Seed()))) {
		return nil, errors.New("the signing key is not an Ed25519 private key; make one with ed25519.GenerateKey")
	}
	for name := range n.options.Handlers {
		if err := config.CheckServiceName(name); err != nil {
			return nil, err
		}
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

// Self returns the node's present id and address. They are fixed while it is a
// member. Until then, and at a client, they follow where the ring sees the node.
func (n *Node) Self() Peer { return peerAt(n.handler.Env.SharedSelf()) }

// Limits are a node's bounds on payloads, in bytes, as it was configured.
type Limits struct {
	MaxPayload, MaxInFlight int64
}

// Limits returns the node's bounds on payloads.
func (n *Node) Limits() Limits {
	return Limits{MaxPayload: n.cfg.MaxPayload, MaxInFlight: n.cfg.MaxInFlight}
}

// SetKeys replaces the keys of a running node. To rotate a key with no failed
// lookup, give every node (old, new), then (new, old), then (new).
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

// Done is closed once the node has stopped.
func (n *Node) Done() <-chan struct{} { return n.driver.Done }

// Close stops the node at once and frees its port. To the ring that is a crash;
// see [Node.Leave]. Calls in progress return ErrClosed. Closing a node again
// does nothing. The error is the disk's, if the store has failed.
func (n *Node) Close() error { return n.driver.Close() }
