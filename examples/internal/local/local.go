// Package local is what the examples need to run their nodes as a testnet on this machine.
package local

import (
	"context"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// Config is for a node on a free port of loopback. With no seed, it founds a ring.
func Config(seeds ...*node.Node) config.Config {
	cfg := config.Default()
	cfg.IP = netip.MustParseAddr("127.0.0.1")
	cfg.Port = 0
	for _, seed := range seeds {
		cfg.Seeds = append(cfg.Seeds, seed.Self().Addr.String())
	}
	return cfg
}

// Until polls a condition until it holds, or ctx ends.
func Until(ctx context.Context, holds func() bool) error {
	for !holds() {
		select {
		case <-time.After(20 * time.Millisecond):
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// AwaitRing returns once n's ring is whole, with so many members.
func AwaitRing(ctx context.Context, n *node.Node, members int) error {
	return Until(ctx, func() bool {
		ring, err := n.Ring(ctx)
		return err == nil && ring.OK && len(ring.Nodes) == members
	})
}
