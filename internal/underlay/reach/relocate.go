package reach

import (
	"net/netip"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// retestRounds is after how many fruitless rounds of joining a node that has passed is tested again.
const retestRounds = 4

// RoundFailed is told that nobody has answered the round-th round of joins. The node's address may be why, so it takes
// its host's present one. A node that has passed does so only every retestRounds, and is then tested again.
func (r *Reach) RoundFailed(round int) {
	if !r.passed || round%retestRounds == 0 {
		r.passed = false
		r.relocate(round)
	}
}

// relocate gives the node its host's present address, since the host may have moved to another network. If it has one
// for each address family, they take turns from round to round. A founder, or a node whose ip is configured, keeps its
// address.
func (r *Reach) relocate(round int) {
	addressIsFixed := r.cfg.IP.IsValid() || r.node.IsFounder()
	if addressIsFixed {
		return
	}
	sources := r.sources()
	if len(sources) == 0 {
		return
	}
	source := sources[round%len(sources)]
	if source == r.passedFrom {
		r.node.SetSelf(r.passedAs) // the host has not moved, and a newcomer knows it by its NAT's address
	} else {
		r.node.SetSelf(wire.NewAddr(source))
	}
}

// sources returns the addresses from which the host would write to the node's contacts: at most one of each family.
func (r *Reach) sources() []netip.AddrPort {
	var first netip.AddrPort
	for _, contact := range slices.Concat(r.node.Seeds(), r.node.LostPeers()) {
		source := r.env.Source(contact.Endpoint)
		switch {
		case !source.IsValid():
			// The host has no route there.
		case !first.IsValid():
			first = source
		case source.Addr().Is4() != first.Addr().Is4():
			return []netip.AddrPort{first, source}
		}
	}
	if !first.IsValid() {
		return nil
	}
	return []netip.AddrPort{first}
}
