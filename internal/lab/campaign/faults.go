package campaign

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// events gives what may befall a running host.
var events = map[string]func(*campaign, *simnet.Host){
	"crash":     func(c *campaign, h *simnet.Host) { c.stop(h, h.Crash) },
	"leave":     func(c *campaign, h *simnet.Host) { c.stop(h, h.Leave) },
	"join":      func(c *campaign, _ *simnet.Host) { c.start(c.newMember()) },
	"stall":     func(c *campaign, h *simnet.Host) { h.Pause(c.upTo(700 * time.Millisecond)) },
	"disk":      (*campaign).sicken,
	"wipe":      (*campaign).loseDisk,
	"pause":     (*campaign).pause,
	"partition": (*campaign).partition,
	"renumber":  (*campaign).renumber,
	"strip":     (*campaign).strip,
}

// cutForGood spares the founder's links, as every node needs a seed that it can talk to,
// and those of a translated member, whose address two members must see and reach.
func (c *campaign) cutForGood() func(from, to *simnet.Host) bool {
	spared := func(h *simnet.Host) bool {
		return h == c.founder || h.NAT == simnet.OneToOne || h.NAT == simnet.FullCone
	}
	return func(from, to *simnet.Host) bool {
		return !spared(from) && !spared(to) && simnet.CutAmong(c.mix.cutPairs, from, to)
	}
}

// storm begins the faults and the load, which end when storming does.
func (c *campaign) storm() {
	c.storming = true
	c.Loss = c.mix.loss
	c.Duplication = c.mix.duplication
	c.Reordering = c.mix.reordering
	c.Uplink = c.mix.uplink

	c.repeat(400*time.Millisecond, c.lookUp)
	c.repeat(time.Second, c.useStore)
	c.repeat(1500*time.Millisecond, c.callSoon)
	c.repeat(8*time.Second, func(from *simnet.Host) { c.broadcast(from, func(cast.Report, error) {}) })
	for _, name := range c.mix.events {
		c.repeat(12*time.Second, func(h *simnet.Host) { events[name](c, h) })
	}
}

// repeat calls do with a running host, at random gaps of up to most.
func (c *campaign) repeat(most time.Duration, do func(*simnet.Host)) {
	c.After(c.upTo(most), func() {
		if !c.storming {
			return
		}
		if hosts := c.running(); len(hosts) > 0 {
			do(pick(c.Rand, hosts...))
		}
		c.repeat(most, do)
	})
}

// stop ends a node, which may come back at its address.
func (c *campaign) stop(h *simnet.Host, how func()) {
	if h.Leaving() {
		return
	}
	// The founder founds another ring when it returns, and may have been the only relay.
	if h == c.founder || c.hidesANewcomer(h) {
		c.split = true
	}
	how()
	if c.oneIn(2) {
		c.After(c.upTo(10*time.Second), func() {
			if c.storming && h.Handler == nil {
				c.start(h)
			}
		})
	}
}

// hidesANewcomer reports whether one of h's neighbours has joined so lately that,
// if h stops now, neither node beside it knows of it. Then nobody can, for a moment.
func (c *campaign) hidesANewcomer(h *simnet.Host) bool {
	owners := c.Owners()
	if !owners.Has(h.Addr) {
		return false
	}
	lists := func(node, other wire.Addr) bool {
		return node == other || slices.Contains(c.Host(node.ID).Handler.Chord.AppendSuccessors(nil), other)
	}
	before := owners.Predecessor(h.Addr.ID)
	if !lists(owners.Predecessor(before.ID), before) {
		return true
	}
	after := owners.Successor(h.Addr.ID)
	afterThat := c.Host(owners.Successor(after.ID).ID)
	return !lists(before, after) && afterThat.Handler.Chord.Predecessor() != after
}

// pause is long enough for the ring to close over the host.
func (c *campaign) pause(h *simnet.Host) {
	c.split = true
	h.Pause(c.upTo(longestPause))
}

// partition cuts the hosts in two for a while, sometimes in one direction only.
func (c *campaign) partition(*simnet.Host) {
	c.split = true
	oneWay := c.oneIn(3)
	lasting := c.cutForGood()
	side := map[*simnet.Host]bool{}
	for _, h := range c.Hosts() {
		side[h] = c.oneIn(2)
	}
	c.Cut = func(from, to *simnet.Host) bool {
		crosses := side[from] != side[to]
		isTheOpenWay := oneWay && !side[from]
		isPartitioned := crosses && !isTheOpenWay
		return isPartitioned || lasting(from, to)
	}
	c.After(c.upTo(15*time.Second), func() {
		if c.storming {
			c.Cut = lasting
		}
	})
}

func (c *campaign) renumber(h *simnet.Host) {
	if h.NAT >= simnet.AddressRestricted {
		h.Renumber()
	}
}

// strip has a host take the signatures off the broadcasts that it passes on, for the rest of the storm.
func (c *campaign) strip(h *simnet.Host) { sim.On(h).Sabotage(sim.Strips) }

// calm ends the storm, and leaves the faults that the network had before it.
func (c *campaign) calm(lasting simnet.Faults) {
	c.storming = false
	c.Faults = lasting
	for _, h := range c.Hosts() {
		sim.On(h).Sabotage(sim.Honest)
	}
}
