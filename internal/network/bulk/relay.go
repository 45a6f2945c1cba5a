package bulk

import (
	"net/netip"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// circuits holds the pairs that this node relays for, which the protocol bounds.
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
func (m *Transport) Relay(a, b wire.Addr, open bool) {
	c := &m.circuits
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

func (c *circuits) joins(a, b netip.AddrPort) bool {
	c.mu.RLock()
	defer c.mu.RUnlock()
	return c.open[pairOf(a, b)]
}
