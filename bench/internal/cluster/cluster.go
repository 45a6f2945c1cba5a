// Package cluster runs our nodes on loopback, inside the calling process.
package cluster

import (
	"errors"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const settleTimeout = time.Minute

// Config returns the settings of a node on a free port of loopback, with its store in
// memory. Its network is open, unless it is started with a key.
func Config(seeds ...string) config.Config {
	cfg := config.Default()
	cfg.IP = meter.Loopback
	cfg.Port = 0
	cfg.Seeds = seeds
	cfg.Open = true
	cfg.DataDir = config.DataDirOff
	return cfg
}

// Cluster is some members of one ring.
type Cluster struct {
	Nodes []*node.Node
	// Truth is the whole ring. The caller adds members that run elsewhere.
	Truth oracle.Ring

	listLength int
}

// Start starts size nodes, which join through the first, and lets them settle.
// Each has its own NodeDir within cfg.DataDir, unless that is off.
func Start(size int, cfg config.Config, options ...node.Option) *Cluster {
	c := &Cluster{listLength: cfg.Routing.Successors}
	dir := cfg.DataDir
	for i := range size {
		if dir != config.DataDirOff {
			cfg.DataDir = NodeDir(dir, i)
		}
		n := meter.Must(node.Start(cfg, options...))
		c.Nodes = append(c.Nodes, n)
		c.Truth.Add(wire.NewAddr(n.Self().Addr))
		cfg.Seeds = []string{c.Seed()}
	}
	c.Settle()
	return c
}

// NodeDir returns the data directory of a cluster's node.
func NodeDir(dir string, index int) string { return filepath.Join(dir, strconv.Itoa(index)) }

// Seed returns an address to join through.
func (c *Cluster) Seed() string { return c.Nodes[0].Self().Addr.String() }

// Settle waits until Settled.
func (c *Cluster) Settle() {
	for start := time.Now(); !c.Settled(); time.Sleep(100 * time.Millisecond) {
		if time.Since(start) > settleTimeout {
			meter.Check(errors.New("the ring did not settle"))
		}
	}
}

// Settled reports whether every node has its true predecessor and successors.
func (c *Cluster) Settled() bool {
	same := func(p node.Peer, a wire.Addr) bool { return p.ID == a.ID }
	for _, n := range c.Nodes {
		s := n.Status()
		if s.State != node.Member || !slices.EqualFunc(s.Successors, c.Truth.Successors(s.ID, c.listLength), same) {
			return false
		}
		hasTruePredecessor := s.Predecessor != nil && same(*s.Predecessor, c.Truth.Predecessor(s.ID))
		if c.Truth.Len() > 1 && !hasTruePredecessor {
			return false
		}
	}
	return true
}

// Close stops the nodes.
func (c *Cluster) Close() {
	for _, n := range c.Nodes {
		meter.Check(n.Close())
	}
}
