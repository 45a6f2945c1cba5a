package campaign

import (
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A mix is a ring and its faults. Each fault is in about half of all mixes, so
// that one which hides another is sometimes absent.
type mix struct {
	members, clients   int
	closed, translated bool
	mode               config.Mode
	// diskless is the share of the members that hold no copies of the store.
	diskless float64

	loss, duplication, cutPairs float64
	reordering                  time.Duration
	uplink                      int64
	// events are what befalls hosts during the storm, by name.
	events []string
}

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

func drawMix(r *rand.Rand) mix {
	maybe := func(most float64) float64 { return float64(r.IntN(2)) * most * r.Float64() }
	m := mix{
		members: int(2 * math.Pow(20, r.Float64())), clients: int(maybe(9)), closed: r.IntN(2) == 0, translated: r.IntN(2) == 0,
		mode: []config.Mode{config.Fast, config.Fast, config.Enecuum, config.Plain}[r.IntN(4)],
		loss: maybe(0.05), duplication: maybe(0.1), cutPairs: maybe(0.1), reordering: time.Duration(maybe(100)) * time.Millisecond,
	}
	if r.IntN(2) == 0 {
		m.uplink = int64(32e3 * math.Pow(80, r.Float64())) // 256 kbit/s to 20 Mbit/s
	}
	for _, name := range slices.Sorted(maps.Keys(events)) {
		if splits := name == "pause" || name == "partition"; r.IntN(2) == 0 && (!splits || r.IntN(2) == 0) {
			m.events = append(m.events, name)
		}
	}
	m.diskless = maybe(1)
	return m
}

func (m mix) String() string {
	return fmt.Sprintf("%d members, %.2f of them diskless, %d clients, %s, loss %.3f, duplication %.2f, reordering %v, cut pairs %.3f, uplink %d B/s, events %v",
		m.members, m.diskless, m.clients, m.mode, m.loss, m.duplication, m.reordering, m.cutPairs, m.uplink, m.events)
}

func (c *campaign) upTo(most time.Duration) time.Duration {
	return time.Duration(c.Rand.Int64N(int64(most)))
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
	c.Loss, c.Duplication, c.Reordering, c.Uplink = c.mix.loss, c.mix.duplication, c.mix.reordering, c.mix.uplink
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
			do(hosts[c.Rand.IntN(len(hosts))])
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
	c.split = c.split || h == c.founder || c.hidesANewcomer(h)
	how()
	if c.Rand.IntN(2) == 0 {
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
	before, after := owners.Predecessor(h.Addr.ID), owners.Successor(h.Addr.ID)
	next := c.Host(owners.Successor(after.ID).ID)
	return !lists(owners.Predecessor(before.ID), before) || !lists(before, after) && next.Handler.Chord.Predecessor() != after
}

// pause is long enough for the ring to close over the host.
func (c *campaign) pause(h *simnet.Host) {
	c.split = true
	h.Pause(c.upTo(longestPause))
}

func (c *campaign) partition(*simnet.Host) {
	c.split = true
	side, oneWay, lasting := map[*simnet.Host]bool{}, c.Rand.IntN(3) == 0, c.cutForGood()
	for _, h := range c.Hosts() {
		side[h] = c.Rand.IntN(2) == 0
	}
	c.Cut = func(from, to *simnet.Host) bool {
		return lasting(from, to) || side[from] != side[to] && (side[from] || !oneWay)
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
