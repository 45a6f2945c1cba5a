package chord

import (
	"math/rand/v2"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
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
	// founder is set if the node has no seed or is one (correction 12).
	founder bool
	// lost is peers that were in our ring and may be in another now. They never
	// expire, since a partition may last for any time.
	lost []wire.Addr
}

// round returns the addresses to try, in order, in one round of joining: the
// seeds, and then all the lost peers at first and a few in turn later,
// with one of the members heard of.
func (c *contacts) round(round int, heardOf []wire.Addr) []wire.Addr {
	seeds, count := slices.Clone(c.seeds), len(c.lost)
	if round > 0 {
		count = min(count, lostPerRound)
	}
	for i := range count {
		if addr := c.lost[(round*lostPerRound+i)%len(c.lost)]; !slices.Contains(seeds, addr) {
			seeds = append(seeds, addr)
		}
	}
	if round > 0 && len(heardOf) > 0 {
		if addr := heardOf[round%len(heardOf)]; !slices.Contains(seeds, addr) {
			seeds = append(seeds, addr)
		}
	}
	return seeds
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

// setSeeds reports whether a join should begin its round again.
func (c *contacts) setSeeds(seeds []wire.Addr, self ring.ID) bool {
	hadNone, wasFounder := len(c.seeds) == 0, c.founder
	c.seeds = nil
	for _, addr := range seeds {
		if addr.ID == self {
			c.founder = true
		} else if len(c.seeds) < maxSeeds && !slices.Contains(c.seeds, addr) {
			c.seeds = append(c.seeds, addr)
		}
	}
	return c.founder != wasFounder || hadNone && len(c.seeds) > 0
}

// Seeds returns the addresses of the seeds, other than the node itself. The caller must not change the list.
func (n *Node) Seeds() []wire.Addr { return n.contacts.seeds }

// LostPeers returns the peers that the node remembers as ways into a ring. The caller must not change the list.
func (n *Node) LostPeers() []wire.Addr { return n.contacts.lost }

// IsFounder reports whether the node founds a ring if it finds none.
func (n *Node) IsFounder() bool { return n.contacts.founder }
