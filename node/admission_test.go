package node_test

import (
	"errors"
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// bareConfig has neither a key nor Open.
func bareConfig(seeds ...string) config.Config {
	cfg := quickConfig(seeds...)
	cfg.Open = false
	return cfg
}

func TestBeyondLoopbackANodeNeedsAKeyOrOpen(t *testing.T) {
	// As behind a port forward. The socket stays on loopback, and the node has nobody to send to.
	forwarded := bareConfig()
	forwarded.IP = netip.MustParseAddr("192.0.2.1")
	forwarded.Bind = loopback
	onEveryInterface := bareConfig()
	onEveryInterface.Bind = netip.IPv4Unspecified()

	for _, cfg := range []config.Config{forwarded, onEveryInterface} {
		n, err := node.Start(cfg)
		if err == nil {
			_ = n.Close()
			t.Fatalf("ip %v and bind %v started with neither", cfg.IP, cfg.Bind)
		}
		if _, isConfigError := errors.AsType[*config.Error](err); !isConfigError {
			t.Errorf("%v is no config.Error", err)
		}
		for _, way := range []string{"key_file", "open = true"} {
			if !strings.Contains(err.Error(), way) {
				t.Errorf("%q does not show %s", err, way)
			}
		}
	}

	mustJoin(t, startNode(t, forwarded, node.WithKeys(config.NewKey())))
	forwarded.Open = true
	mustJoin(t, startNode(t, forwarded))
}

// To a node, a user is the directory in which it finds that user's key.
func TestOnLoopbackOnlyTheSameUserJoins(t *testing.T) {
	t.Setenv(userdir.Variable, t.TempDir())
	seed := startNode(t, bareConfig())
	mustJoin(t, startNode(t, bareConfig(addressOf(seed))))

	t.Setenv(userdir.Variable, t.TempDir())
	otherUser := startNode(t, bareConfig(addressOf(seed)))
	withNoKey := bareConfig(addressOf(seed))
	withNoKey.Open = true
	openStranger := startNode(t, withNoKey)

	eventually(t, func() error {
		drops := seed.Status().Drops
		if drops["wrong_key"] == 0 || drops["unsealed"] == 0 {
			return errors.New("the seed has not turned both strangers away")
		}
		return nil
	})
	for _, stranger := range []*node.Node{otherUser, openStranger} {
		if state := stranger.Status().State; state != node.Joining {
			t.Errorf("a stranger is in the state %s", state)
		}
	}
}
