package detour

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// nearRelays is among how many of the peers with the shortest round trips a relay is sought first.
const nearRelays = 6

// Candidates is what the ring knows of the nodes that might serve as relays.
type Candidates interface {
	LivePeers() chord.LivePeers
	Seeds() []wire.Addr
	IsIncompatible(addr wire.Addr) bool
}

// A Chooser picks the relays that a search tries.
type Chooser struct {
	env        *machine.Env
	candidates Candidates
	heardOf    func() []wire.Addr
}

// NewChooser returns a chooser. heardOf returns further members, which may be all that a joining node knows.
func NewChooser(env *machine.Env, candidates Candidates, heardOf func() []wire.Addr) *Chooser {
	return &Chooser{env: env, candidates: candidates, heardOf: heardOf}
}

// RelaysFor returns the nodes through which to look for peer, best first: the near ones that are
// known to relay, then the other live peers that may, then the ways into the ring.
func (c *Chooser) RelaysFor(peer wire.Addr) []wire.Addr {
	live := c.candidates.LivePeers()
	groups := [...][]wire.Addr{
		nearest(live.SpeakingEveryType(peer)),
		notRingOnly(live),
		slices.Concat(c.candidates.Seeds(), c.heardOf()),
	}
	var relays []wire.Addr
	for _, group := range groups {
		// Each group is shuffled, so that a search does not fail twice alike.
		c.env.Rand.Shuffle(len(group), func(i, j int) { group[i], group[j] = group[j], group[i] })
		for _, relay := range group {
			usable := relay != peer && !c.candidates.IsIncompatible(relay)
			if usable && !slices.Contains(relays, relay) {
				relays = append(relays, relay)
			}
		}
	}
	return relays
}

// nearest sorts peers in place by their round trips, and returns the first few.
func nearest(peers chord.LivePeers) []wire.Addr {
	slices.SortStableFunc(peers, func(a, b chord.LivePeer) int { return cmp.Compare(a.RoundTrip, b.RoundTrip) })
	return peers[:min(len(peers), nearRelays)].Addrs()
}

// notRingOnly leaves out the peers that are known to ignore pings.
func notRingOnly(peers chord.LivePeers) []wire.Addr {
	var addrs []wire.Addr
	for _, p := range peers {
		if !p.RingOnly {
			addrs = append(addrs, p.Addr)
		}
	}
	return addrs
}
