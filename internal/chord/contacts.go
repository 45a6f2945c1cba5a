package chord

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxSeeds bounds the addresses that the configured seeds may resolve to.
const maxSeeds = 256

// contacts are the ways into a ring.
type contacts struct {
	seeds []wire.Addr // without the node itself
	// founder is set if the node has no seed or is one (row 12).
	founder bool
}

// gates returns the addresses to try, in order, when joining.
func (c *contacts) gates() []wire.Addr { return c.seeds }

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
