package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
)

const (
	seeds = 2
	// waitLimit bounds each wait for the ring or the store to mend.
	waitLimit = 2 * time.Minute
)

// cluster is the ring under test.
type cluster struct {
	*fleet.Fleet
	nodes fleet.Group
	// clients has one for each node, or nil while it is down. A Process may not
	// be read during its restart, so the load goes by these.
	clients []atomic.Pointer[client.Client]
	truth   *oracle.Ring
}

func (c *cluster) start(ctx context.Context, size int) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	if err := os.WriteFile(filepath.Join(c.Dir(), "network.key"), []byte(config.NewKey().Text()), 0o600); err != nil {
		return err
	}
	for i := range size {
		p, err := c.Add(fleet.Spec{Seeds: c.nodes[:min(i, seeds)], Config: []string{
			`key_file = "network.key"`, fmt.Sprintf(`data_dir = "data-%d"`, i+1),
			// A cache that fills slowly would look like a leak.
			`store.cache = "1MiB"`,
			`store.repair = "20s"`,
		}})
		if err != nil {
			return err
		}
		c.nodes = append(c.nodes, p)
	}
	if err := c.Start(ctx, c.nodes...); err != nil {
		return err
	}
	c.truth, c.clients = c.nodes.Truth(), make([]atomic.Pointer[client.Client], size)
	for i, p := range c.nodes {
		c.clients[i].Store(p.Client())
	}
	return c.awaitRepair(ctx)
}

// steady returns the nodes that stay up throughout, so that their leaks can show.
func (c *cluster) steady() fleet.Group { return c.nodes[:(len(c.nodes)+3)/4] }

// anyClient returns the client of a node that is up.
func (c *cluster) anyClient(random *rand.Rand) *client.Client {
	for {
		if daemon := c.clients[random.IntN(len(c.clients))].Load(); daemon != nil {
			return daemon
		}
	}
}

// awaitRepair waits until the ring is closed, and no owner has copies left to make.
func (c *cluster) awaitRepair(ctx context.Context) error {
	// Asking every node is costly, so this asks less often than Await would.
	const gap = 2 * time.Second
	var last error
	for pause(ctx, gap) == nil {
		err := c.nodes.Verify(ctx, fleet.All(fleet.Neighbours, noBacklog))
		if err == nil || len(c.Running()) < len(c.nodes) {
			return err
		}
		if ctx.Err() == nil {
			last = err
		}
	}
	return errors.Join(context.Cause(ctx), last)
}

func noBacklog(ctx context.Context, p *fleet.Process, _ *oracle.Ring) error {
	status, err := p.Client().Status(ctx)
	if s := status.Store; err == nil && (s.Backlog > 0 || s.Error != "") {
		return fmt.Errorf("its store is %+v", s)
	}
	return err
}

// keepLogs copies the nodes' logs out of the directory that Close removes.
func (c *cluster) keepLogs() error {
	dir, err := os.MkdirTemp("", "enecuum-chord-soak-")
	if err != nil {
		return err
	}
	for _, p := range c.nodes {
		name := p.Name() + ".log"
		if text, err := os.ReadFile(filepath.Join(c.Dir(), name)); err == nil { // it may never have started
			if err := os.WriteFile(filepath.Join(dir, name), text, 0o600); err != nil {
				return err
			}
		}
	}
	fmt.Println("the nodes' logs are in", dir)
	return nil
}
