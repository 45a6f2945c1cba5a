package node_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// failedJoins is how many tries a test lets fail before it reads the log.
const failedJoins = 5

func TestASilentSeedIsNamed(t *testing.T) {
	t.Parallel()
	seed := silentSocket(t, loopback, 0)
	peer := startLogged(t, quickConfig(seed.LocalAddr().String()))
	_ = seed.SetReadDeadline(time.Now().Add(waitLimit))
	for range failedJoins {
		if _, err := seed.Read(make([]byte, wire.MaxDatagram)); err != nil {
			t.Fatal(err)
		}
	}
	peer.expectProblem(t, fmt.Sprintf("no answer from %s:", seed.LocalAddr()))
}

// Here and below a node only claims otherLoopback, so the host need not have it.
func TestASeedThatSeesAnotherAddressSaysSo(t *testing.T) {
	t.Parallel()
	seed := startNode(t, quickConfig())
	cfg := quickConfig(addressOf(seed))
	cfg.IP, cfg.Bind = otherLoopback, loopback
	peer := startLogged(t, cfg)
	eventually(t, func() error {
		if sent := peer.Counters().Sent; sent["join"]+sent["dial"] < 2*failedJoins {
			return fmt.Errorf("the peer has sent only %v", sent)
		}
		return nil
	})
	peer.expectProblem(t, fmt.Sprintf("seed %s sees this node at %s, but it calls itself %s",
		addressOf(seed), netip.AddrPortFrom(loopback, peer.Self().Addr.Port()), addressOf(peer.Node)))
}

func TestASeedThatCallsItselfSomethingElseSaysSo(t *testing.T) {
	t.Parallel()
	cfg := quickConfig()
	cfg.IP, cfg.Bind = otherLoopback, loopback
	seed := startNode(t, cfg)
	reachedAt := named(loopback.String(), seed)
	peer := startLogged(t, quickConfig(reachedAt))
	waitRefusals(t, seed, "wrong_destination", failedJoins)
	peer.expectProblem(t, fmt.Sprintf("seed %s calls itself %s", reachedAt, addressOf(seed)))
}

func waitProblem(t *testing.T, n *node.Node, want string) {
	t.Helper()
	eventually(t, func() error {
		if got := n.Status().Problem; !strings.Contains(got, want) {
			return fmt.Errorf("problem = %q, want %q in it", got, want)
		}
		return nil
	})
}

// loggedNode's log may be read only after Close.
type loggedNode struct {
	*node.Node
	log *bytes.Buffer
}

func startLogged(t *testing.T, cfg config.Config, options ...node.Option) loggedNode {
	t.Helper()
	// A round long enough for a refusal to arrive, or silence is logged first.
	cfg.Timeouts.Update, cfg.Timeouts.UpdateMax = 200*time.Millisecond, 200*time.Millisecond
	log := new(bytes.Buffer)
	options = append(options, node.WithLogger(slog.New(slog.NewTextHandler(log, nil))))
	return loggedNode{startNode(t, cfg, options...), log}
}

// expectProblem checks the status, WaitJoined and the log, and closes the node.
func (n loggedNode) expectProblem(t *testing.T, want string) {
	t.Helper()
	waitProblem(t, n.Node, want)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := n.WaitJoined(ctx); !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), want) {
		t.Errorf("WaitJoined: %v", err)
	}
	_ = n.Close()
	if log := n.log.String(); strings.Count(log, "cannot join") != 1 || !strings.Contains(log, want) {
		t.Errorf("want one warning with %q, got:\n%s", want, log)
	}
}
