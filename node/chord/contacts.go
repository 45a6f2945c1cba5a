package chord

import (
	"math/rand/v2"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxSeeds bounds the addresses that the configured seeds may resolve to.
	maxSeeds = 256
	// maxLost bounds the lost peers that are remembered.
	maxLost = 16
	// lostPerRound is how many of them each round of joining tries, after the first.
	lostPerRound = 4
)

// contacts are the ways into a ring, for joining it and for merging with it.
type contacts struct {
	seeds []wire.Addr // without the node itself
	// founder is set if the node has no seed or is one. Such a node founds a ring if it finds none (correction 12 in
	// docs/protocol.md).
	founder bool
	// lost is the peers that died without leaving, and may be in another ring now. It also takes other members worth
	// trying: those known before a restart, a client's homes, and those whose store a member has adopted. They do not
	// expire with time, since a partition may last for any time.
	lost []wire.Addr
}

// round returns the addresses to try, in order, in one round of joining. The first round has
// the seeds and all the lost peers. A later one has the seeds, a few lost peers in turn,
// and one of the members that the node has only heard of.
func (c *contacts) round(number int, heardOf []wire.Addr) []wire.Addr {
	round := slices.Clone(c.seeds)
	if number == 0 {
		return appendNew(round, c.lost...)
	}
	for i := range min(len(c.lost), lostPerRound) {
		round = appendNew(round, c.lost[(number*lostPerRound+i)%len(c.lost)])
	}
	if len(heardOf) > 0 {
		round = appendNew(round, heardOf[number%len(heardOf)])
	}
	return round
}

// appendNew appends the addresses that list does not have yet.
func appendNew(list []wire.Addr, addrs ...wire.Addr) []wire.Addr {
	for _, addr := range addrs {
		if !slices.Contains(list, addr) {
			list = append(list, addr)
		}
	}
	return list
}

// remember adds a lost peer. When the list is full it replaces a random one, so that some old ones last.
func (c *contacts) remember(addr wire.Addr, r *rand.Rand) {
	if slices.Contains(c.lost, addr) {
		return
	}
	if len(c.lost) < maxLost {
		c.lost = append(c.lost, addr)
	} else {
		c.lost[r.IntN(maxLost)] = addr
	}
}

// forget removes a lost peer.
func (c *contacts) forget(addr wire.Addr) {
	c.lost = slices.DeleteFunc(c.lost, func(a wire.Addr) bool { return a == addr })
}

// setSeeds replaces the seeds. A node that finds itself among them is a founder from then on.
func (c *contacts) setSeeds(seeds []wire.Addr, self ring.ID) {
	c.seeds = nil
	for _, addr := range seeds {
		if addr.ID == self {
			c.founder = true
		} else if len(c.seeds) < maxSeeds {
			c.seeds = appendNew(c.seeds, addr)
		}
	}
}

// SetSeeds gives the node the present addresses of its seeds. A joining node begins its
// round again if these are its first seeds, or if it finds itself among them.
func (n *Node) SetSeeds(seeds []wire.Addr) {
	c := &n.contacts
	hadNone := len(c.seeds) == 0
	wasFounder := c.founder
	c.setSeeds(seeds, n.self.ID)
	gotFirstSeeds := hadNone && len(c.seeds) > 0
	if gotFirstSeeds || c.founder != wasFounder {
		n.joiner.restartRound()
	}
}

// Seeds returns the addresses of the seeds, other than the node itself. The caller must not change the list.
func (n *Node) Seeds() []wire.Addr { return n.contacts.seeds }

// LostPeers returns the peers that the node remembers as ways into a ring. The caller must not change the list.
func (n *Node) LostPeers() []wire.Addr { return n.contacts.lost }

// IsFounder reports whether the node founds a ring if it finds none.
func (n *Node) IsFounder() bool { return n.contacts.founder }

// Remember gives the node peers that it knew before a restart.
func (n *Node) Remember(peers []wire.Addr) {
	for _, addr := range peers {
		if addr.ID != n.self.ID {
			n.contacts.remember(addr, n.env.Rand)
		}
	}
}

// WorthRemembering returns peers to pass to Remember after a restart: the
// fingers, which are spread round the ring, then successors and lost peers.
func (n *Node) WorthRemembering() []wire.Addr {
	var worth []wire.Addr
	for _, p := range slices.Concat(n.fingers.distinct, n.successors.peers) {
		worth = appendNew(worth, p.Addr)
	}
	worth = appendNew(worth, n.contacts.lost...)
	return worth[:min(len(worth), maxLost)]
}
