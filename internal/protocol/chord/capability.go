package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// levelMemory is how long what a peer speaks is remembered, before it is asked again.
const levelMemory = 5 * time.Minute

// Capabilities is the one place that knows what each peer speaks: only the
// ring's own types, as another implementation may; the calls too, as the first release
// does; or also the types from Ping up. A peer is taken to speak a call until a probe
// has shown otherwise, and the other later types only once one has shown that it does.
type Capabilities struct {
	prober *prober
	// changed is told of a peer that speaks less than it was taken to.
	changed func(Event)
}

// Speaks reports whether the node at addr may be expected to answer a type.
func (c *Capabilities) Speaks(addr wire.Addr, kind wire.Type) bool {
	p := c.prober.tables.peers.byID[addr.ID]
	switch {
	case kind == wire.Gateway: // a home has shown it by answering a dial
	case kind >= wire.Ping && kind.IsCall():
		return p == nil || p.revised || p.levelUntil == 0
	case kind >= wire.Ping:
		return p != nil && p.revised
	}
	return kind <= wire.FindPred || p == nil || c.prober.env.Now >= p.ringOnlyUntil
}

// Recheck asks a node again whether it speaks the types from Ping up. The tables may
// keep a peer for long without probing it, and only its neighbours hear of a restart.
func (c *Capabilities) Recheck(addr wire.Addr) {
	if p := c.prober.tables.peers.byID[addr.ID]; p != nil && p.levelUntil != 0 && !p.revised {
		c.prober.check(p)
	}
}

// Discover asks a node what it speaks, after which Speaks knows. It reports
// false, and never calls done, if it has no room to.
func (c *Capabilities) Discover(addr wire.Addr, done func(gone bool)) bool {
	p := c.prober.tables.peers.get(addr)
	return c.prober.sendForCaller(&probe{peer: p, flags: wire.Extended, persistent: true, done: func(reply *wire.Message) {
		if reply != nil && !reply.Flags.Has(wire.Extended) {
			c.prober.tables.peers.adopt(p).ringOnlyUntil = c.prober.env.Now + levelMemory
			c.changed(Event{Kind: CapabilitiesChanged, Peer: addr})
		}
		done(p.health == dead)
	}})
}
