package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	seeds = 2
	// There is a client for every membersPerClient members, and clientPercent of the calls go through them.
	membersPerClient, clientPercent = 8, 25
	// waitLimit bounds each wait for the ring or the store to mend.
	waitLimit = 2 * time.Minute
)

// cluster is the ring under test.
type cluster struct {
	*fleet.Fleet
	nodes   fleet.Group // the members
	clients []*clientNode
	// apis has one for each member, or nil while it is down. A Process may not
	// be read during its restart, so the load goes by these.
	apis  []atomic.Pointer[client.Client]
	truth *oracle.Ring
	// volume has the data of the last member, unless it is empty.
	volume volume
}

func dataDir(member int) string { return fmt.Sprintf("data-%d", member+1) }

// mountVolume must come before startMembers, and be given the same size.
func (c *cluster) mountVolume(size int) (err error) {
	c.volume, err = mountVolume(filepath.Join(c.Dir(), dataDir(size-1)))
	return err
}

func (c *cluster) onVolume() *fleet.Process { return c.nodes[len(c.nodes)-1] }

func (c *cluster) close() (err error) {
	if c.volume != "" {
		err = c.volume.unmount()
	}
	return errors.Join(err, c.Close())
}

func (c *cluster) startMembers(ctx context.Context, size int) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	if err := os.WriteFile(filepath.Join(c.Dir(), "network.key"), []byte(config.NewKey().Text()), 0o600); err != nil {
		return err
	}
	for i := range size {
		p, err := c.Add(fleet.Spec{Seeds: c.nodes[:min(i, seeds)], Config: []string{
			"profiling = true",
			`key_file = "network.key"`, fmt.Sprintf("data_dir = %q", dataDir(i)),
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
	c.truth, c.apis = c.nodes.Truth(), make([]atomic.Pointer[client.Client], size)
	for i, p := range c.nodes {
		c.apis[i].Store(p.Client())
	}
	if err := c.nodes.Await(ctx, fleet.Neighbours, nil); err != nil {
		return err
	}
	if err := c.nodes.CreateStore(ctx); err != nil {
		return err
	}
	return c.awaitRepair(ctx)
}

// startClients returns when each client has a home. Their inboxes fill until ctx ends.
func (c *cluster) startClients(ctx context.Context) error {
	starting, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	for range max(2, len(c.nodes)/membersPerClient) {
		// Seeds that are not steady make it likely that a client loses its home.
		p, err := c.Add(fleet.Spec{Seeds: c.nodes[len(c.nodes)-seeds:], Config: []string{`key_file = "network.key"`, `role = "client"`, "profiling = true"}})
		if err != nil {
			return err
		}
		n := &clientNode{Process: p}
		c.clients = append(c.clients, n)
		if err := c.Start(starting, p); err != nil {
			return err
		}
		if err := n.subscribe(ctx); err != nil {
			return err
		}
	}
	return nil
}

// withClients returns some members and then every client.
func (c *cluster) withClients(members fleet.Group) fleet.Group {
	all := slices.Clone(members)
	for _, n := range c.clients {
		all = append(all, n.Process)
	}
	return all
}

// index returns the place of a member in nodes, or -1.
func (c *cluster) index(id ring.ID) int {
	return slices.IndexFunc(c.nodes, func(p *fleet.Process) bool { return p.ID() == id })
}

// steady returns the members that stay up throughout, so that their leaks can show.
func (c *cluster) steady() fleet.Group { return c.nodes[:(len(c.nodes)+3)/4] }

// An api is where the load makes a call.
type api struct {
	*client.Client
	clientNode *clientNode // nil at a member
}

// anyAPI returns that of a client, or of a member that is up.
func (c *cluster) anyAPI(random *rand.Rand) api {
	if random.IntN(100) < clientPercent {
		n := c.clients[random.IntN(len(c.clients))]
		return api{n.Client(), n}
	}
	for {
		if daemon := c.apis[random.IntN(len(c.apis))].Load(); daemon != nil {
			return api{Client: daemon}
		}
	}
}

// awaitRepair waits until the ring is closed, every disk is fit, and every holder has its copies.
func (c *cluster) awaitRepair(ctx context.Context) error {
	// Asking every node is costly, so this asks less often than Await would.
	const gap = 2 * time.Second
	var last error
	for pause(ctx, gap) == nil {
		err := c.nodes.Verify(ctx, fleet.All(fleet.Neighbours, fleet.Store))
		if err == nil || slices.ContainsFunc(c.nodes, func(p *fleet.Process) bool { return !p.Running() }) {
			return err
		}
		if ctx.Err() == nil {
			last = err
		}
	}
	return errors.Join(context.Cause(ctx), last)
}

// keepLogs copies the nodes' logs out of the directory that Close removes.
func (c *cluster) keepLogs() error {
	dir, err := os.MkdirTemp("", "enecuum-chord-soak-")
	if err != nil {
		return err
	}
	for _, p := range c.withClients(c.nodes) {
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
