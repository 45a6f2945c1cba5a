package chord

import (
	"math/rand/v2"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxSeeds bounds the addresses that the configured seeds may resolve to.
	maxSeeds = 256
	// maxLost bounds the lost peers that are remembered.
	maxLost = 16
	// lostPerRound is how many of them a node keeps trying to join through.
	lostPerRound = 4
)

// contacts are the ways into a ring.
type contacts struct {
	seeds []wire.Addr // without the node itself
	// founder is set if the node has no seed or is one (row 12).
	founder bool
	// lost is peers that were in our ring and may be in another now. They never
	// expire, since a partition may last for any time.
	lost []wire.Addr
	turn int
}

// gates returns the addresses to try, in order, in one round of joining: the
// seeds, and then all the lost peers at first and a few in turn later.
func (c *contacts) gates(round int) []wire.Addr {
	gates, count := slices.Clone(c.seeds), len(c.lost)
	if round > 0 {
		count = min(count, lostPerRound)
	}
	for i := range count {
		if addr := c.lost[(round*lostPerRound+i)%len(c.lost)]; !slices.Contains(gates, addr) {
			gates = append(gates, addr)
		}
	}
	return gates
}

// remember replaces a random peer when full, so that some old ones last.
func (c *contacts) remember(addr wire.Addr, r *rand.Rand) {
	switch {
	case slices.Contains(c.lost, addr):
	case len(c.lost) < maxLost:
		c.lost = append(c.lost, addr)
	default:
		c.lost[r.IntN(maxLost)] = addr
	}
}

func (c *contacts) forget(addr wire.Addr) {
	c.lost = slices.DeleteFunc(c.lost, func(a wire.Addr) bool { return a == addr })
}

// Remember gives the node peers that it knew before a restart.
func (n *Node) Remember(peers []wire.Addr) {
	for _, addr := range peers {
		if addr.ID != n.self.ID {
			n.contacts.remember(addr, n.env.Rand)
		}
	}
}

// WorthRemembering returns peers to pass to Remember after a restart: the
// fingers, which are spread round the ring, then successors and lost peers.
func (n *Node) WorthRemembering() []wire.Addr {
	var peers []wire.Addr
	for _, p := range n.fingers.distinct {
		peers = append(peers, p.Addr)
	}
	var worth []wire.Addr
	for _, addr := range append(n.AppendSuccessors(peers), n.contacts.lost...) {
		if len(worth) < maxLost && !slices.Contains(worth, addr) {
			worth = append(worth, addr)
		}
	}
	return worth
}

// SetSeeds gives the node the present addresses of its seeds.
func (n *Node) SetSeeds(seeds []wire.Addr) {
	c := &n.contacts
	before, wasFounder := c.seeds, c.founder
	c.seeds = nil
	for _, addr := range seeds {
		if addr.ID == n.self.ID {
			c.founder = true
		} else if len(c.seeds) < maxSeeds && !slices.Contains(c.seeds, addr) {
			c.seeds = append(c.seeds, addr)
		}
	}
	if n.joining.timer.Armed() && (c.founder != wasFounder || len(before) == 0 && len(c.seeds) > 0) {
		n.joining.next = 0
		n.joinNextGate()
	}
}
