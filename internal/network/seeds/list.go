package seeds

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// OwnName is the address that Debian and its kin give a host's own name in /etc/hosts.
var OwnName = netip.AddrFrom4([4]byte{127, 0, 1, 1})

// A List is what each configured seed stands for.
type List []Resolution

// Addrs returns the seeds as the node at self should see them. This host's own name
// stands for self's IP. It keeps its plain meaning for a node on loopback, and has that too
// while the node is searching, since a seed may really be listening there. Once it
// is not searching, a name with addresses in both families stands for those in self's.
func (l List) Addrs(self netip.AddrPort, searching bool) (addrs []wire.Addr) {
	onLoopback := self.Addr().IsLoopback()
	for _, r := range l {
		if r.HostPort != 0 && !onLoopback {
			addrs = append(addrs, wire.NewAddr(netip.AddrPortFrom(self.Addr(), r.HostPort)))
		}
		if r.HostPort != 0 && (onLoopback || searching && r.HostPort != self.Port()) {
			addrs = append(addrs, wire.NewAddr(netip.AddrPortFrom(OwnName, r.HostPort)))
		}
		usable := slices.DeleteFunc(slices.Clone(r.Addrs), func(a wire.Addr) bool { return a.Endpoint.Addr().Is4() != self.Addr().Is4() })
		if searching || len(usable) == 0 {
			usable = r.Addrs
		}
		addrs = append(addrs, usable...)
	}
	return addrs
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
