package simnet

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

// A router that does not keep the host's port takes one from this range.
const (
	firstMappedPort = 20000
	mappedPorts     = 20000
)

// behindRouter is the address of every host that has a NAT.
var behindRouter = netip.MustParseAddrPort("192.168.0.2:7730")

// A router is the state of a host's NAT.
type router struct {
	mappings []*mapping
	// nextPort is that of the next mapping, if the kind does not keep the host's own.
	nextPort uint16
}

// A mapping is a public port that leads to the host.
type mapping struct {
	port   uint16
	only   netip.AddrPort // the one destination of a symmetric mapping
	usedAt time.Duration
	// wroteTo is when the host last wrote to each remote address, as far as the NAT tells those apart.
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
	m := h.router.mappingFor(h.NAT, to, h.net.now)
	m.usedAt = h.net.now
	m.wroteTo[h.NAT.permission(to)] = h.net.now
	return netip.AddrPortFrom(h.Addr.Endpoint.Addr(), m.port)
}

// mappingFor returns the mapping that a datagram to a remote address goes out by, and makes one if there is none.
func (r *router) mappingFor(kind NAT, remote netip.AddrPort, now time.Duration) *mapping {
	r.mappings = slices.DeleteFunc(r.mappings, func(m *mapping) bool { return now-m.usedAt > mappingLife })
	var only netip.AddrPort
	if kind == Symmetric {
		only = remote
	}
	for _, m := range r.mappings {
		if m.only == only {
			return m
		}
	}

	m := &mapping{port: behindRouter.Port(), only: only, wroteTo: map[netip.AddrPort]time.Duration{}}
	if kind == AddressRestricted || kind == Symmetric { // the others keep the port, as Linux does
		r.nextPort++
		m.port = firstMappedPort + r.nextPort%mappedPorts
	}
	r.mappings = append(r.mappings, m)
	return m
}

// admits reports whether a datagram gets through to the host.
func (h *Host) admits(from, to netip.AddrPort) bool {
	if h.NAT <= OneToOne {
		return to == h.Addr.Endpoint
	}
	if to.Addr() != h.Addr.Endpoint.Addr() {
		return false
	}
	return slices.ContainsFunc(h.router.mappings, func(m *mapping) bool {
		at, wrote := m.wroteTo[h.NAT.permission(from)]
		wroteLately := wrote && h.net.now-at <= mappingLife
		return m.port == to.Port() && wroteLately
	})
}

// Renumber gives the router of a client another public IP, and so ends its mappings.
func (h *Host) Renumber() {
	n := h.net
	delete(n.byID, h.Addr.ID)
	delete(n.byIP, h.Addr.Endpoint.Addr())
	h.Addr = n.freeAddr()
	h.router.mappings = nil
	n.byID[h.Addr.ID] = h
	n.byIP[h.Addr.Endpoint.Addr()] = h
}

// MustBeClient reports whether the host can never be a member.
func (h *Host) MustBeClient() bool {
	return h.NAT >= AddressRestricted || h.Config.Role == config.RoleClient
}
