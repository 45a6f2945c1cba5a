package machine

import "net/netip"

// Scope is from how far away an address can be reached.
type Scope int

// The scopes, narrowest first.
const (
	Nowhere Scope = iota
	ThisHost
	ThisSite
	Anywhere
)

var (
	thisNetwork = netip.MustParsePrefix("0.0.0.0/8")
	// reserved ends in the broadcast address.
	reserved        = netip.MustParsePrefix("240.0.0.0/4")
	carrierGradeNAT = netip.MustParsePrefix("100.64.0.0/10")
	oldSiteLocal    = netip.MustParsePrefix("fec0::/10")
)

// ScopeOf returns Nowhere for an address that cannot name one node.
func ScopeOf(endpoint netip.AddrPort) Scope {
	switch ip := endpoint.Addr(); {
	case endpoint.Port() == 0:
		return Nowhere
	case ip.IsLoopback():
		return ThisHost
	case ip.IsPrivate():
		return ThisSite
	case ip.IsUnspecified(), ip.IsMulticast(), thisNetwork.Contains(ip), reserved.Contains(ip):
		return Nowhere
	case ip.IsLinkLocalUnicast(), carrierGradeNAT.Contains(ip), oldSiteLocal.Contains(ip):
		return ThisSite
	}
	return Anywhere
}
