package chord

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A LivePeer is a peer in the routing tables that is neither suspect nor dead.
type LivePeer struct {
	Addr wire.Addr
	// RoundTrip is the mean, or 0 if none has been measured.
	RoundTrip time.Duration
	// EveryType is set if the peer has shown that it speaks every type of message, and RingOnly
	// if it has shown that it speaks only types 1 to 7. Neither is set until it has answered a probe.
	EveryType, RingOnly bool
}

// LivePeers is a list from which other layers pick a relay, or members to introduce to a newcomer.
type LivePeers []LivePeer

// LivePeers returns the live ones among the predecessor, the successors, the fingers and
// the near picks, in that order. A peer that is in several tables comes several times.
func (t *Tables) LivePeers() LivePeers {
	var live LivePeers
	t.eachRoutingPeer(func(p *peer) {
		if p.health != alive {
			return
		}
		live = append(live, LivePeer{
			Addr:      p.Addr,
			RoundTrip: p.roundTrip.mean,
			EveryType: p.level == everyType,
			RingOnly:  p.level == ringOnly,
		})
	})
	return live
}

// SpeakingEveryType returns a new list of the peers that speak every type, without repeats and without except.
func (all LivePeers) SpeakingEveryType(except wire.Addr) LivePeers {
	var some LivePeers
	for _, p := range all {
		if p.EveryType && p.Addr != except && !slices.Contains(some, p) {
			some = append(some, p)
		}
	}
	return some
}

// Addrs returns the peers' addresses, in order.
func (all LivePeers) Addrs() []wire.Addr {
	var addrs []wire.Addr
	for _, p := range all {
		addrs = append(addrs, p.Addr)
	}
	return addrs
}
