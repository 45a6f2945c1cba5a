package engine

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// scope is from how far away an address can be reached.
type scope int

const (
	nowhere scope = iota
	thisHost
	thisSite
	anywhere
)

var (
	// "This network", and the reserved block that ends in the broadcast address.
	unusable = [...]netip.Prefix{netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("240.0.0.0/4")}
	// The carrier-grade NAT and the old site-local blocks are private too.
	alsoPrivate = [...]netip.Prefix{netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("fec0::/10")}
)

func scopeOf(endpoint netip.AddrPort) scope {
	switch ip := endpoint.Addr(); {
	case endpoint.Port() == 0:
		return nowhere
	case ip.IsLoopback():
		return thisHost
	case ip.IsPrivate():
		return thisSite
	case ip.IsUnspecified() || ip.IsMulticast() || unusable[0].Contains(ip) || unusable[1].Contains(ip):
		return nowhere
	case ip.IsLinkLocalUnicast() || alsoPrivate[0].Contains(ip) || alsoPrivate[1].Contains(ip):
		return thisSite
	}
	return anywhere
}

// vetting decides which addresses a node will send to.
type vetting struct {
	self            wire.Addr
	defaultPortOnly bool
	// closed is set if only holders of the key can speak, who are trusted.
	closed bool
}

// vet reports whether m may be acted on. It cuts unfit addresses out of the
// successor list, and refuses the message for one anywhere else.
func (v *vetting) vet(m *wire.Message) bool {
	if m.Type == wire.Misaddressed {
		return true // its addresses are for the log alone
	}
	if scopeOf(m.Sender.Endpoint) == nowhere || !v.portFits(m.Sender) {
		return false
	}
	unfit := func(a wire.Addr) bool { return !a.IsZero() && !v.mayName(m.Sender, a) }
	m.Successors = slices.DeleteFunc(m.Successors, unfit)
	return !unfit(m.Initiator) && !unfit(m.Found) && !unfit(m.Predecessor)
}

// mayName lets a peer name no address more private than its own, or it could
// aim us at hosts that it cannot reach itself.
func (v *vetting) mayName(sender, named wire.Addr) bool {
	if named == sender || named == v.self {
		return true
	}
	least := thisHost
	if !v.closed {
		least = scopeOf(sender.Endpoint)
	}
	return scopeOf(named.Endpoint) >= least && v.portFits(named)
}

func (v *vetting) portFits(a wire.Addr) bool {
	return !v.defaultPortOnly || a.Endpoint.Port() == wire.DefaultPort
}

// maxHashes bounds a Hashes. It is above what a node's tables hold by default.
const maxHashes = 2048

// Hashes checks addresses, and remembers the good ones so as not to hash them
// again. Its zero value is ready for one goroutine.
type Hashes struct {
	known map[ring.ID]netip.AddrPort
}

// Authentic reports whether a's id is the hash of its endpoint.
func (h *Hashes) Authentic(a wire.Addr) bool {
	if endpoint, ok := h.known[a.ID]; ok {
		return endpoint == a.Endpoint
	}
	if !a.Authentic() {
		return false
	}
	if h.known == nil {
		h.known = map[ring.ID]netip.AddrPort{}
	}
	if len(h.known) >= maxHashes {
		for id := range h.known { // any one will do
			delete(h.known, id)
			break
		}
	}
	h.known[a.ID] = a.Endpoint
	return true
}
