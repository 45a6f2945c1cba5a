package chord

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A search for a detour tries so many relays: more for a neighbour, whose keys
// would be taken over if it were wrongly held dead.
const ordinaryRelays, neighbourRelays = 3, 9

// RelaysFor returns the nodes through which to look for peer. They have answered
// this node themselves, and the nearer ones come first.
func (n *Node) RelaysFor(addr wire.Addr) []wire.Addr {
	if n.state == Joining {
		return n.reach.sample(n.contacts.heardOf, neighbourRelays)
	}
	count := ordinaryRelays
	if addr == n.Predecessor() || addr.ID.Within(n.self.ID, n.successor().ID) {
		count = neighbourRelays
	}
	peers := n.revisedNeighbours(addr)
	slices.SortStableFunc(peers, func(a, b *peer) int { return cmp.Compare(a.roundTrip.mean, b.roundTrip.mean) })
	peers = peers[:min(len(peers), 2*count)]
	// So that the next search, if this one fails, tries others.
	n.env.Rand.Shuffle(len(peers), func(i, j int) { peers[i], peers[j] = peers[j], peers[i] })
	var relays []wire.Addr
	for _, p := range peers {
		relays = append(relays, p.Addr)
	}
	// Those that were never asked may well speak it too.
	n.eachNeighbour(func(p *peer) {
		if p.levelUntil == 0 && p.health == alive && p.Addr != addr && !slices.Contains(relays, p.Addr) {
			relays = append(relays, p.Addr)
		}
	})
	return relays[:min(len(relays), count)]
}

// revisedNeighbours returns the live neighbours that speak the types from Ping up, but for one.
func (n *Node) revisedNeighbours(except wire.Addr) (peers []*peer) {
	n.eachNeighbour(func(p *peer) {
		if p.health == alive && p.Addr != except && n.Capabilities.Speaks(p.Addr, wire.Ping) && !slices.Contains(peers, p) {
			peers = append(peers, p)
		}
	})
	return peers
}

// PathChanged records that the node at addr has answered by a new path.
func (n *Node) PathChanged(addr wire.Addr, took time.Duration) {
	p := n.peers.get(addr)
	p.roundTrip, p.reroutedAt = roundTrip{}, n.env.Now
	p.roundTrip.add(took)
	if !p.left {
		p.health, p.verified, p.answeredAt = alive, true, n.env.Now
	}
	n.lookups.retryStalled()
}
