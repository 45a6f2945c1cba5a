package chord

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// nearRelays is among how many of the nearest neighbours a relay is sought first.
const nearRelays = 6

// RelaysFor returns the nodes through which to look for a peer: the near ones that
// are known to relay, then the other neighbours that may, then the ways into the
// ring. Each group is shuffled, so that a search does not fail twice alike.
func (n *Node) RelaysFor(addr wire.Addr) (relays []wire.Addr) {
	add := func(group []wire.Addr) {
		n.env.Rand.Shuffle(len(group), func(i, j int) { group[i], group[j] = group[j], group[i] })
		for _, relay := range group {
			if relay != addr && !n.KeepsOut(relay) && !slices.Contains(relays, relay) {
				relays = append(relays, relay)
			}
		}
	}
	known := n.fullNeighbours(addr)
	slices.SortStableFunc(known, func(a, b *peer) int { return cmp.Compare(a.roundTrip.mean, b.roundTrip.mean) })
	var near, others []wire.Addr
	for _, p := range known[:min(len(known), nearRelays)] {
		near = append(near, p.Addr)
	}
	n.eachNeighbour(func(p *peer) {
		if p.health == alive && p.level != ringOnly {
			others = append(others, p.Addr)
		}
	})
	add(near)
	add(others)
	add(slices.Concat(n.contacts.seeds, n.contacts.heardOf))
	return relays
}

// IsNeighbour reports whether the node at addr is, or ought to be, next to this one.
func (t *Tables) IsNeighbour(addr wire.Addr) bool {
	return addr == t.Predecessor() || addr.ID.Within(t.self.ID, t.successor().ID)
}

// fullNeighbours returns the live neighbours that are known to speak every type, but for one.
func (n *Node) fullNeighbours(except wire.Addr) (peers []*peer) {
	n.eachNeighbour(func(p *peer) {
		if p.health == alive && p.Addr != except && p.level == everyType && !slices.Contains(peers, p) {
			peers = append(peers, p)
		}
	})
	return peers
}

// PathChanged records that the node at addr has answered by a new path.
func (n *Node) PathChanged(addr wire.Addr, took time.Duration) {
	p := n.peers.get(addr)
	took = n.peers.credible(p, took)
	p.roundTrip, p.reroutedAt = roundTrip{}, n.env.Now
	p.roundTrip.add(took)
	if !p.left {
		p.health, p.verified, p.answeredAt = alive, true, n.env.Now
	}
	n.lookups.retryStalled()
}
