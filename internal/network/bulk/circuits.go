package bulk

import (
	"net/netip"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// circuits holds the pairs of nodes whose detour goes through this one. It needs no
// bound of its own, as the protocol bounds the pairs.
type circuits struct {
	mu   sync.RWMutex
	open map[pair]bool
}

// A pair has the lower address first.
type pair [2]netip.AddrPort

func pairOf(a, b netip.AddrPort) pair {
	if b.Compare(a) < 0 {
		return pair{b, a}
	}
	return pair{a, b}
}

// Relay implements machine.Bulk.
func (t *Transport) Relay(a, b wire.Addr, open bool) {
	c := &t.circuits
	c.mu.Lock()
	defer c.mu.Unlock()
	if !open {
		delete(c.open, pairOf(a.Endpoint, b.Endpoint))
		return
	}
	if c.open == nil {
		c.open = map[pair]bool{}
	}
	c.open[pairOf(a.Endpoint, b.Endpoint)] = true
}

// joins reports whether this node is the relay between a and b.
func (c *circuits) joins(a, b netip.AddrPort) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.open[pairOf(a, b)]
}
