package node

import (
	"context"
	"crypto/ed25519"
	"errors"
	"log/slog"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
)

// An Option changes how Start sets a node up.
type Option func(*Node)

// init lets the daemon, in an Option of its own, set the driver's options that the library does not offer.
func init() {
	driver.OptionsOf = func(n any) *driver.Options { return &n.(*Node).options }
}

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

// checkOptions refuses what the options were given, as an Option cannot return an error itself.
func (n *Node) checkOptions() error {
	if key := n.options.Messages.SigningKey; key != nil && !isPrivateKey(key) {
		return errors.New("the signing key is not an Ed25519 private key; make one with ed25519.GenerateKey")
	}
	for name := range n.options.NamedCalls {
		if err := config.CheckServiceName(name); err != nil {
			return err
		}
	}
	return nil
}

// isPrivateKey reports whether key is a seed, followed by the public key that comes of that seed.
func isPrivateKey(key ed25519.PrivateKey) bool {
	return len(key) == ed25519.PrivateKeySize && key.Equal(ed25519.NewKeyFromSeed(key.Seed()))
}
