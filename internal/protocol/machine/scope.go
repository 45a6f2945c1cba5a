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
	// "This network", and the reserved block that ends in the broadcast address.
	unusable = [...]netip.Prefix{netip.MustParsePrefix("0.0.0.0/8"), netip.MustParsePrefix("240.0.0.0/4")}
	// The carrier-grade NAT and the old site-local blocks are private too.
	alsoPrivate = [...]netip.Prefix{netip.MustParsePrefix("100.64.0.0/10"), netip.MustParsePrefix("fec0::/10")}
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
	case ip.IsUnspecified() || ip.IsMulticast() || unusable[0].Contains(ip) || unusable[1].Contains(ip):
		return Nowhere
	case ip.IsLinkLocalUnicast() || alsoPrivate[0].Contains(ip) || alsoPrivate[1].Contains(ip):
		return ThisSite
	}
	return Anywhere
}
