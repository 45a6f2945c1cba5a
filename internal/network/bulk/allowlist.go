package bulk

import (
	"net/netip"
	"sync"
)

// allowlist holds the addresses whose datagrams may reach QUIC. It counts the reasons
// to hear from each: one for each offer that it is invited to, and one for each connection.
type allowlist struct {
	mu      sync.Mutex
	reasons map[netip.AddrPort]int
}

func (a *allowlist) admits(peer netip.AddrPort) bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return a.reasons[peer] > 0
}

// add counts one more reason to hear from peer. Each call needs a matching remove.
func (a *allowlist) add(peer netip.AddrPort) {
	a.mu.Lock()
	defer a.mu.Unlock()
	if a.reasons == nil {
		a.reasons = map[netip.AddrPort]int{}
	}
	a.reasons[peer]++
}

func (a *allowlist) remove(peer netip.AddrPort) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.reasons[peer]--
	if a.reasons[peer] == 0 {
		delete(a.reasons, peer)
	}
}
