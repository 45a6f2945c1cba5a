package sim

import (
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
)

// NAT is the kind of router in front of a host, by the names of RFC 3489.
type NAT int

// The kinds. Behind the first three a host can be reached unasked, once it has written to anybody.
const (
	NoNAT NAT = iota
	// OneToOne translates the IP and lets everything in, as a cloud does.
	OneToOne
	// FullCone lets anybody use a mapping while it lasts.
	FullCone
	// AddressRestricted lets in the IPs that a mapping has written to, and PortRestricted only those ports of them.
	AddressRestricted
	PortRestricted
	// Symmetric also makes another mapping for each destination.
	Symmetric
)

// mappingLife is how long a router keeps what has carried nothing out.
const mappingLife = 30 * time.Second

// behindRouter is the address of every host that has a NAT.
var behindRouter = netip.MustParseAddrPort("192.168.0.2:7730")

// A router is the state of a host's NAT.
type router struct {
	mappings []*mapping
	// nextPort is that of the next mapping, if the kind does not keep the host's own.
	nextPort uint16
}

type mapping struct {
	port    uint16
	only    netip.AddrPort // the one destination of a symmetric mapping
	usedAt  time.Duration
	wroteTo map[netip.AddrPort]time.Duration
}

// permission returns what a kind of NAT remembers of a remote address.
func (kind NAT) permission(remote netip.AddrPort) netip.AddrPort {
	switch kind {
	case FullCone:
		return netip.AddrPort{}
	case AddressRestricted:
		return netip.AddrPortFrom(remote.Addr(), 0)
	}
	return remote
}

// local returns the address that the host itself knows.
func (h *Host) local() netip.AddrPort {
	if h.NAT == NoNAT {
		return h.Addr.Endpoint
	}
	return behindRouter
}

// translate returns the source of a datagram from the host, as the network sees it.
func (h *Host) translate(to netip.AddrPort) netip.AddrPort {
	if h.NAT <= OneToOne {
		return h.Addr.Endpoint
	}
	r, now, only := &h.router, h.net.now, netip.AddrPort{}
	if h.NAT == Symmetric {
		only = to
	}
	r.mappings = slices.DeleteFunc(r.mappings, func(m *mapping) bool { return now-m.usedAt > mappingLife })
	i := slices.IndexFunc(r.mappings, func(m *mapping) bool { return m.only == only })
	if i < 0 {
		m := &mapping{port: behindRouter.Port(), only: only, wroteTo: map[netip.AddrPort]time.Duration{}}
		if h.NAT == AddressRestricted || h.NAT == Symmetric { // the others keep the port, as Linux does
			r.nextPort++
			m.port = 20000 + r.nextPort%20000
		}
		i, r.mappings = len(r.mappings), append(r.mappings, m)
	}
	m := r.mappings[i]
	m.usedAt, m.wroteTo[h.NAT.permission(to)] = now, now
	return netip.AddrPortFrom(h.Addr.Endpoint.Addr(), m.port)
}

// admits reports whether a datagram gets through to the host.
func (h *Host) admits(from, to netip.AddrPort) bool {
	if h.NAT <= OneToOne {
		return to == h.Addr.Endpoint
	}
	return to.Addr() == h.Addr.Endpoint.Addr() && slices.ContainsFunc(h.router.mappings, func(m *mapping) bool {
		at, wrote := m.wroteTo[h.NAT.permission(from)]
		return m.port == to.Port() && wrote && h.net.now-at <= mappingLife
	})
}

// Renumber gives the router of a client another public IP, and so ends its mappings.
func (h *Host) Renumber() {
	n := h.net
	delete(n.byID, h.Addr.ID)
	delete(n.byIP, h.Addr.Endpoint.Addr())
	h.Addr, h.router.mappings = n.freeAddr(), nil
	n.byID[h.Addr.ID], n.byIP[h.Addr.Endpoint.Addr()] = h, h
}

// MustBeClient reports whether the host can never be a member.
func (h *Host) MustBeClient() bool {
	return h.NAT >= AddressRestricted || h.Config.Role == config.RoleClient
}
