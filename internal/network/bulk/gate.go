package bulk

import (
	"net/netip"
	"sync"
)

// gate counts the reasons to hear from each address: offers and connections.
type gate struct {
	mu      sync.Mutex
	reasons map[netip.AddrPort]int
}

func (g *gate) admits(peer netip.AddrPort) bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	return g.reasons[peer] > 0
}

func (g *gate) hold(peer netip.AddrPort) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.reasons == nil {
		g.reasons = map[netip.AddrPort]int{}
	}
	g.reasons[peer]++
}

func (g *gate) release(peer netip.AddrPort) {
	g.mu.Lock()
	defer g.mu.Unlock()
	g.reasons[peer]--
	if g.reasons[peer] == 0 {
		delete(g.reasons, peer)
	}
}
