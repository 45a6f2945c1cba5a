package seeds

import (
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// OwnName is the address that Debian and its kin give a host's own name in /etc/hosts.
var OwnName = netip.AddrFrom4([4]byte{127, 0, 1, 1})

// A List is what each configured seed stands for.
type List []Resolution

// Addrs returns the addresses that the node at self should try. searching is set while
// the node is no member, and makes the list as wide as it can be: a member keeps to its own family if it can.
func (l List) Addrs(self netip.AddrPort, searching bool) (addrs []wire.Addr) {
	for _, r := range l {
		if r.HostPort != 0 {
			addrs = append(addrs, addrsOnThisHost(r.HostPort, self, searching)...)
		}
		if searching {
			addrs = append(addrs, r.Addrs...)
		} else {
			addrs = append(addrs, preferFamily(r.Addrs, self.Addr())...)
		}
	}
	return addrs
}

// addrsOnThisHost returns what a seed stands for if its name is this host's own. Whoever wrote
// the name meant the IP by which others know the host, which is self's. But a seed may really
// be listening on OwnName. So a searching node tries that too, unless the port is its own,
// and a node on loopback tries only that.
func addrsOnThisHost(port uint16, self netip.AddrPort, searching bool) []wire.Addr {
	atOwnName := wire.NewAddr(netip.AddrPortFrom(OwnName, port))
	if self.Addr().IsLoopback() {
		return []wire.Addr{atOwnName}
	}
	atSelf := wire.NewAddr(netip.AddrPortFrom(self.Addr(), port))
	isAnotherNode := port != self.Port()
	if searching && isAnotherNode {
		return []wire.Addr{atSelf, atOwnName}
	}
	return []wire.Addr{atSelf}
}

// preferFamily returns the addresses that are of ip's family, or all of them if none is.
func preferFamily(addrs []wire.Addr, ip netip.Addr) []wire.Addr {
	var same []wire.Addr
	for _, a := range addrs {
		if a.Endpoint.Addr().Is4() == ip.Is4() {
			same = append(same, a)
		}
	}
	if len(same) == 0 {
		return addrs
	}
	return same
}

// Failures returns a sentence for each name that does not resolve.
func (l List) Failures() (failures []string) {
	for _, r := range l {
		if r.Failure != "" {
			failures = append(failures, r.Failure)
		}
	}
	return failures
}
