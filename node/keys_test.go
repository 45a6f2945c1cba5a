package node_test

import (
	"bytes"
	"context"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seal"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const keyAdvice = "network key (key_file) is a likely cause"

func closedConfig(t *testing.T, key config.Key, seeds ...string) config.Config {
	t.Helper()
	cfg := quickConfig(seeds...)
	cfg.Open = false
	cfg.KeyFile = filepath.Join(t.TempDir(), "network.key")
	if err := os.WriteFile(cfg.KeyFile, []byte(key.Text()), 0o600); err != nil {
		t.Fatal(err)
	}
	return cfg
}

// rotate takes nodes from old to a new key, and calls pause after each change.
func rotate(t *testing.T, nodes []*node.Node, old config.Key, pause func()) {
	t.Helper()
	next := config.NewKey()
	for _, keys := range [][]config.Key{{old, next}, {next, old}, {next}} {
		for _, n := range nodes {
			if err := n.SetKeys(keys...); err != nil {
				t.Fatal(err)
			}
			pause()
		}
	}
}

func waitRefusals(t *testing.T, n *node.Node, reason string, want uint64) {
	t.Helper()
	eventually(t, func() error {
		if drops := n.Status().Drops; drops[reason] < want {
			return fmt.Errorf("drops = %v, want %d of %s", drops, want, reason)
		}
		return nil
	})
}

func TestARollingRotationFailsNoLookup(t *testing.T) {
	old := config.NewKey()
	nodes := startRing(t, 4, closedConfig(t, old))
	truth := truthOf(nodes...)

	ctx, stop := context.WithCancel(boundedContext(t))
	var load sync.WaitGroup
	defer load.Wait()
	defer stop()
	var lookups atomic.Int64
	for _, n := range nodes {
		load.Go(func() {
			for ctx.Err() == nil {
				id := ring.Hash(fmt.Append(nil, lookups.Add(1)))
				if got, err := n.LookupID(ctx, id); ctx.Err() == nil && (err != nil || got.Owner != asPeer(truth.Owner(id))) {
					t.Errorf("lookup of %s = %v, %v", id, got.Owner, err)
					stop()
				}
			}
		})
	}
	rotate(t, nodes, old, func() {
		want := lookups.Load() + 200
		eventually(t, func() error {
			if lookups.Load() < want && !t.Failed() {
				return fmt.Errorf("lookups stalled at %d", lookups.Load())
			}
			return nil
		})
	})
	// Retries would hide a datagram that did not open.
	for _, n := range nodes {
		if dropped := n.Status().Drops["wrong_key"]; dropped > 0 {
			t.Errorf("%s could not open %d datagrams", addressOf(n), dropped)
		}
	}
}

func TestAWrongKeyKeepsANodeJoining(t *testing.T) {
	t.Parallel()
	seed := startNode(t, closedConfig(t, config.NewKey()))
	peer := startLogged(t, closedConfig(t, config.NewKey(), addressOf(seed)))
	waitRefusals(t, seed, "wrong_key", failedJoins)
	if state := peer.Status().State; state != node.Joining {
		t.Errorf("state = %s", state)
	}
	peer.expectProblem(t, keyAdvice)
}

func TestAMemberThatMissesARotationEndsUpJoining(t *testing.T) {
	t.Parallel()
	old := config.NewKey()
	nodes := startRing(t, 2, closedConfig(t, old))
	late := startLogged(t, closedConfig(t, old, addressOf(nodes[0])))
	waitExact(t, nodes[0], nodes[1], late.Node)

	rotate(t, nodes, old, func() {})
	waitProblem(t, late.Node, keyAdvice)
	if state := late.Status().State; state != node.Joining {
		t.Errorf("state = %s", state)
	}
	late.expectProblem(t, keyAdvice)
	waitExact(t, nodes...)
}

func TestNetworksStayApartThroughAReusedAddress(t *testing.T) {
	t.Parallel()
	cfg := closedConfig(t, config.NewKey())
	cfg.Timeouts.Merge = 50 * time.Millisecond
	ours := startRing(t, 3, cfg)
	cfg.KeyFile = closedConfig(t, config.NewKey()).KeyFile
	theirs := startRing(t, 2, cfg)

	// Our seed's address, which we keep trying, passes to the other network.
	cfg.Port, cfg.Seeds = int(ours[0].Self().Addr.Port()), []string{addressOf(theirs[0])}
	_ = ours[0].Close()
	heir := startNode(t, cfg)
	waitExact(t, ours[1:]...)
	waitRefusals(t, heir, "wrong_key", heir.Status().Drops["wrong_key"]+5)
	waitExact(t, ours[1:]...)
	waitExact(t, append(theirs, heir)...)
}

func TestAClosedNodeAnswersOnlyItsKey(t *testing.T) {
	key := config.NewKey()
	n := startNode(t, quickConfig(), node.WithKeys(key))
	mustJoin(t, n)
	to := wire.NewAddr(n.Self().Addr)
	request := func(from *net.UDPConn) []byte {
		self := wire.NewAddr(netip.MustParseAddrPort(from.LocalAddr().String()))
		return new(wire.Encoder).Append([]byte{wire.Plain}, &wire.Message{
			Type: wire.FindSucc, MessageID: 1, Initiator: self, Sender: self, Destination: to, ID: to.ID,
		})
	}
	sealed := func(key config.Key, datagram []byte) []byte {
		sealer := seal.Sealer{Keys: new(seal.Keyring)}
		if err := sealer.Keys.Set([]config.Key{key}); err != nil {
			t.Fatal(err)
		}
		return sealer.Seal(nil, datagram, to.ID)
	}
	send := func(from *net.UDPConn, datagram []byte) {
		if _, err := from.WriteToUDPAddrPort(datagram, to.Endpoint); err != nil {
			t.Fatal(err)
		}
	}
	hears := func(conn *net.UDPConn, within time.Duration) bool {
		_ = conn.SetReadDeadline(time.Now().Add(within))
		_, err := conn.Read(make([]byte, wire.MaxDatagram))
		return err == nil
	}

	stranger, member := silentSocket(t, loopback, 0), silentSocket(t, loopback, 0)
	send(stranger, request(stranger))
	send(stranger, []byte("junk"))
	send(stranger, bytes.Repeat([]byte{wire.Sealed}, 100))
	send(stranger, sealed(config.NewKey(), request(stranger)))
	send(stranger, sealed(key, request(stranger))[:20])
	// The node works in order, so a reply to the stranger would precede this one.
	send(member, sealed(key, request(member)))
	if !hears(member, waitLimit) {
		t.Fatal("the key's holder got no reply")
	}
	if hears(stranger, 50*time.Millisecond) {
		t.Error("the stranger got a reply")
	}
	if drops := n.Status().Drops; drops["unsealed"] != 1 || drops["uninvited"] != 1 || drops["wrong_key"] != 2 || drops["malformed"] != 1 {
		t.Errorf("drops = %v", drops)
	}
}
