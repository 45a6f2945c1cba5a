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

// detours holds the peers that we reach through a relay, and those whose detour ended
// within detourGrace. It needs no bound of its own, as the protocol bounds the detours.
type detours struct {
	mu     sync.RWMutex
	byPeer map[netip.AddrPort]detour
}

// A detour is the path to one peer. The zero value is a direct path that has never changed.
type detour struct {
	relay     netip.AddrPort // invalid once it has ended
	changedAt time.Time
}

// expired reports whether the path is direct, and has been so for detourGrace.
func (d detour) expired() bool { return !d.relay.IsValid() && time.Since(d.changedAt) >= detourGrace }

// Detour implements machine.Bulk.
func (t *Transport) Detour(peer, relay wire.Addr) {
	ds := &t.detours
	ds.mu.Lock()
	defer ds.mu.Unlock()
	maps.DeleteFunc(ds.byPeer, func(_ netip.AddrPort, d detour) bool { return d.expired() })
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

// mayComeByRelay reports whether peer's packets may come through a relay.
func (ds *detours) mayComeByRelay(peer netip.AddrPort) bool { return !ds.get(peer).expired() }

// changedSince reports whether the path to peer has changed after t.
func (ds *detours) changedSince(peer netip.AddrPort, t time.Time) bool {
	return ds.get(peer).changedAt.After(t)
}
