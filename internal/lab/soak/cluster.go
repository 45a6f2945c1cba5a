package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	// seeds is how many members each node is told of.
	seeds = 2
	// There is a client for every membersPerClient members, and at least minClients.
	membersPerClient = 8
	minClients       = 2
	// clientPercent of the calls go through clients.
	clientPercent = 25
	// In a network of its own, the soak's seed picks the first port from this span, and so the nodes' ids.
	// The kernel gives no outgoing connection a port this low, so none can take that of a node that is down.
	lowestPort = 10000
	portSpan   = 10000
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

	// network is nil if the nodes are on the machine's own loopback. Otherwise the next node gets nextPort.
	network  network
	nextPort uint16
	// disk has the data of the last member, or is nil.
	disk *fleet.Disk
}

// dataDir returns a member's data directory, relative to the fleet's.
func dataDir(member int) string { return fmt.Sprintf("data-%d", member+1) }

// storeDir returns the directory of a member's store.
func (c *cluster) storeDir(member int) string {
	return filepath.Join(c.Dir(), dataDir(member), "store")
}

// onDisk returns the member whose data is on the disk, if there is one.
func (c *cluster) onDisk() *fleet.Process { return c.nodes[len(c.nodes)-1] }

// start returns once the ring has its store, and each client has a home.
func (c *cluster) start(ctx context.Context, o options) error {
	if err := c.prepareForFaults(o); err != nil {
		return err
	}
	if err := c.WriteKey(); err != nil {
		return err
	}
	if err := c.startMembers(ctx, o.nodes); err != nil {
		return err
	}
	return c.startClients(ctx)
}

// prepareForFaults makes the network and the disk, as far as the machine allows.
func (c *cluster) prepareForFaults(o options) error {
	var obstacle error
	c.network, obstacle = newNetwork()
	if obstacle != nil {
		return leaveOut("cut links and sick disks", obstacle)
	}
	c.nextPort = uint16(lowestPort + o.seed%portSpan)
	c.disk, obstacle = fleet.MountDisk(filepath.Join(c.Dir(), dataDir(o.nodes-1)))
	return leaveOut("sick disks", obstacle)
}

func (c *cluster) close() (err error) {
	if c.disk != nil {
		err = c.disk.Close()
	}
	if c.network != nil {
		err = errors.Join(err, c.network.Close())
	}
	return errors.Join(err, c.Close())
}

// add describes one more node, which will run in the cluster's network if there is one.
func (c *cluster) add(seeds fleet.Group, settings ...string) (*fleet.Process, error) {
	spec := fleet.Spec{
		Seeds:  seeds,
		Config: append([]string{"profiling = true", fleet.KeySetting}, settings...),
	}
	if c.network != nil {
		spec.Prefix = c.network.Prefix()
		spec.Dial = c.network.Dial
		spec.Port = c.nextPort
		spec.API = netip.AddrPortFrom(netip.MustParseAddr("127.0.0.1"), c.nextPort)
		c.nextPort++
	}
	return c.Add(spec)
}

func (c *cluster) startMembers(ctx context.Context, size int) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	for i := range size {
		p, err := c.add(c.nodes[:min(i, seeds)],
			fmt.Sprintf("data_dir = %q", dataDir(i)),
			`store.cache = "1MiB"`, // a large cache fills slowly, which would look like a leak
			`store.repair = "20s"`,
		)
		if err != nil {
			return err
		}
		c.nodes = append(c.nodes, p)
	}
	if err := c.Start(ctx, c.nodes...); err != nil {
		return err
	}
	c.truth = c.nodes.Truth()
	c.apis = make([]atomic.Pointer[client.Client], size)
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
	// The last members are not steady, so a client that joins through them is likely to lose its home.
	lastMembers := c.nodes[len(c.nodes)-seeds:]
	for range max(minClients, len(c.nodes)/membersPerClient) {
		p, err := c.add(lastMembers, `role = "client"`)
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

// steady returns the first quarter of the members, rounded up. They stay up throughout, so that their leaks can show.
func (c *cluster) steady() fleet.Group { return c.nodes[:(len(c.nodes)+3)/4] }

// An api is where the load makes a call.
type api struct {
	*client.Client
	clientNode *clientNode // nil at a member
}

// anyAPI returns the API of a client, or of a member that is up.
func (c *cluster) anyAPI(random *rand.Rand) api {
	if random.IntN(100) < clientPercent {
		n := c.clients[random.IntN(len(c.clients))]
		return api{Client: n.Client(), clientNode: n}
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
		if err == nil || c.anyMemberHasEnded() {
			return err
		}
		if ctx.Err() == nil {
			last = err
		}
	}
	return errors.Join(context.Cause(ctx), last)
}

func (c *cluster) anyMemberHasEnded() bool {
	return slices.ContainsFunc(c.nodes, func(p *fleet.Process) bool { return !p.Running() })
}

// keepLogs copies the nodes' logs out of the directory that Close removes.
func (c *cluster) keepLogs() error {
	dir, err := os.MkdirTemp("", "enecuum-chord-soak-")
	if err != nil {
		return err
	}
	for _, p := range c.withClients(c.nodes) {
		text, err := os.ReadFile(p.LogPath())
		if err != nil {
			continue // the node may never have started
		}
		if err := os.WriteFile(filepath.Join(dir, p.Name()+".log"), text, 0o600); err != nil {
			return err
		}
	}
	fmt.Println("the nodes' logs are in", dir)
	return nil
}
