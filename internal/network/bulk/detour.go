package bulk

import (
	"maps"
	"net/netip"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// detourGrace is how long a peer's packets are still taken from a relay after its
// detour has ended, since the peer's may end later.
const detourGrace = 5 * time.Second

// detours holds the protocol's detours, which it bounds, and those that ended within detourGrace.
type detours struct {
	mu     sync.RWMutex
	byPeer map[netip.AddrPort]detour
}

type detour struct {
	relay     netip.AddrPort // invalid once it has ended
	changedAt time.Time
}

func (d detour) current() bool { return d.relay.IsValid() || time.Since(d.changedAt) < detourGrace }

// Detour implements machine.Bulk.
func (m *Transport) Detour(peer, relay wire.Addr) {
	ds := &m.detours
	ds.mu.Lock()
	defer ds.mu.Unlock()
	maps.DeleteFunc(ds.byPeer, func(_ netip.AddrPort, d detour) bool { return !d.current() })
	if ds.byPeer == nil {
		ds.byPeer = map[netip.AddrPort]detour{}
	}
	if relay.Endpoint != ds.byPeer[peer.Endpoint].relay {
		ds.byPeer[peer.Endpoint] = detour{relay: relay.Endpoint, changedAt: time.Now()}
	}
}

func (ds *detours) get(peer netip.AddrPort) detour {
	ds.mu.RLock()
	defer ds.mu.RUnlock()
	return ds.byPeer[peer]
}

// relayFor returns an invalid address if the path to peer is direct.
func (ds *detours) relayFor(peer netip.AddrPort) netip.AddrPort { return ds.get(peer).relay }

// takes reports whether peer's packets may come through a relay.
func (ds *detours) takes(peer netip.AddrPort) bool { return ds.get(peer).current() }

func (ds *detours) changedSince(peer netip.AddrPort, t time.Time) bool {
	return ds.get(peer).changedAt.After(t)
}
