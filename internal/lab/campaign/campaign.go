// Package campaign tests the protocol against mixes of faults that nobody thought
// of. One seed picks a ring and its faults. The campaign checks safety while they
// last, then calms the network and requires the exact ring.
package campaign

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/linear"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
)

const (
	stormTime    = 30 * time.Second
	longestPause = 6 * time.Second
	// healingLimit is how long a calm network may take to become exact.
	healingLimit = 10 * time.Minute
)

// A campaign is one seed's run.
type campaign struct {
	*sim.Network
	mix     mix
	founder *simnet.Host
	// split is set once the faults may have split the ring, when each part rightly owns every key.
	split      bool
	storming   bool
	deliveries map[delivery]int
	// signers has the key of each broadcast's sender, by its number.
	signers   []config.PublicKey
	calls     []*call
	violation error

	// history has the store's answers. hadStore is set if there was one before the storm.
	history   linear.History
	hadStore  bool
	lostDisks int
}

// Run plays the campaigns of count seeds from first, and stops at the first that fails.
func Run(ctx context.Context, first uint64, count int) error {
	group, ctx := errgroup.WithContext(ctx)
	group.SetLimit(runtime.GOMAXPROCS(0))
	for i := 0; i < count && ctx.Err() == nil; i++ {
		group.Go(func() error { return Play(first + uint64(i)) })
	}
	interrupted := context.Cause(ctx)
	return cmp.Or(group.Wait(), interrupted)
}

// Play returns an error that says what failed, and how to replay it.
func Play(seed uint64) error {
	c := newCampaign(seed)
	if err := c.play(); err != nil {
		return fmt.Errorf("seed %d (%v) at %v: %w; replay it with: enecuum-chord sim --campaign 1 --seed %[1]d", seed, c.mix, c.Now(), err)
	}
	return nil
}

func newCampaign(seed uint64) *campaign {
	c := &campaign{Network: sim.NewNetwork(seed, simnet.Geographic{}), deliveries: map[delivery]int{}}
	c.mix = drawMix(c.Rand)
	c.Closed = c.mix.closed
	c.Config.Routing.Mode = c.mix.mode
	c.OwnersChanged = c.noteOwners
	return c
}

func (c *campaign) play() error {
	if err := c.form(); err != nil {
		return err
	}
	return c.weather()
}

// form makes the ring and its store.
func (c *campaign) form() error {
	c.founder = c.newHost()
	c.start(c.founder)
	c.Cut = c.cutForGood()
	for range c.mix.members - 1 {
		c.start(c.newMember())
	}
	for range c.mix.clients {
		c.start(c.newClient())
	}
	if err := c.await("forming", c.CheckRing, c.CheckClients); err != nil {
		return err
	}

	c.hadStore = slices.ContainsFunc(c.running(), canHold)
	if err := c.createStore(); err != nil {
		return fmt.Errorf("while creating the store: %w", err)
	}
	return nil
}

// weather runs the storm, and checks the ring after it.
func (c *campaign) weather() error {
	lasting := c.Faults
	c.storm()
	c.Run(stormTime)
	c.calm(lasting)
	c.Run(longestPause)
	if err := c.await("leaving", c.checkNoneLeaving); err != nil {
		return err
	}
	if c.founder.Handler == nil { // no protocol unites nodes that know nothing of each other
		c.start(c.founder)
	}
	if err := c.await("healing", c.CheckTables, c.CheckClients, c.checkNoOpenLookup); err != nil {
		return err
	}
	if err := c.checkService(); err != nil {
		return err
	}
	if err := c.checkCalls(); err != nil {
		return err
	}
	if err := c.checkStore(); err != nil {
		return err
	}
	c.Faults = simnet.Faults{}
	return c.await("ending the detours", c.checkNoDetour, c.CheckTables)
}

// await lets time pass until every check holds, unless safety fails first.
func (c *campaign) await(phase string, checks ...func() error) error {
	var err error
	c.RunUntil(healingLimit, func() bool {
		for _, check := range checks {
			err = check()
			if err != nil {
				break
			}
		}
		return err == nil || c.violation != nil
	})
	if c.violation == nil && err != nil {
		return fmt.Errorf("while %s: %w", phase, err)
	}
	return c.violation
}

func (c *campaign) newHost() *simnet.Host {
	h := c.NewHost()
	sim.On(h).Diskless = c.Rand.Float64() < c.mix.diskless
	return h
}

func (c *campaign) newMember() *simnet.Host {
	h := c.newHost()
	if c.mix.translated && c.oneIn(3) {
		h.NAT = pick(c.Rand, simnet.OneToOne, simnet.FullCone)
	}
	return h
}

func (c *campaign) newClient() *simnet.Host {
	h := c.NewHost()
	h.NAT = pick(c.Rand, simnet.AddressRestricted, simnet.PortRestricted, simnet.Symmetric)
	if c.oneIn(4) { // a client by choice may have any NAT, or none
		h.NAT = simnet.NAT(c.Rand.IntN(int(simnet.Symmetric) + 1))
		h.Config.Role = config.RoleClient
	}
	return h
}

// start gives every node the founder for its seed, and watches what it does.
func (c *campaign) start(h *simnet.Host) {
	h.Observe = func(chord.Event) { c.require(c.checkNode(h)) }
	sim.On(h).Deliver = c.checkDeliveries(h)
	sim.On(h).Handlers = map[string]calls.Handler{echoService: c.echo(h)}
	h.Start(c.founder)
}

// require records the first violation of safety, which ends the campaign.
func (c *campaign) require(err error) {
	if c.violation == nil && err != nil {
		c.violation = fmt.Errorf("at %v: %w", c.Now(), err)
	}
}

func (c *campaign) running() []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(c.Hosts()), func(h *simnet.Host) bool { return h.Handler == nil })
}
