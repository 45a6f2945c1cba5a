package detour

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// fewRelays is how many relays a search tries. A silent peer is most often dead, and another's word may be forged.
	fewRelays = 3
	// manyRelays is for a neighbour, whose keys would be taken over, and for a peer that is known to need a relay.
	manyRelays = 9
	// searchSteps is in how many steps the relays are tried.
	searchSteps = 3
	// maxGapFactor bounds the gap between two steps, as a multiple of the least.
	maxGapFactor = 4
	// holdOff is how long a search that found nothing keeps another node's word from starting the next.
	holdOff = 5 * time.Second
)

// A search pings a peer through one relay after another, until a pong comes back.
type search struct {
	running   bool
	cause     cause
	untried   []wire.Addr // relays
	stepsLeft int
}

// cause is why a search began.
type cause int

const (
	// ignored: the peer does not answer this node.
	ignored cause = iota
	// reported: the peer may not be getting this node's messages.
	reported
	// prompted: the peer is on a detour, or looks for one. It needs no prompting in turn.
	prompted
)

// forSilentPeer reports whether a search is running because the peer has ignored this node.
func (s *search) forSilentPeer() bool { return s.running && s.cause == ignored }

// Search looks for a detour to a peer that has ignored this node.
func (ps *Paths) Search(peer wire.Addr) {
	p := ps.open(peer, maxPaths)
	if p == nil || p.search.forSilentPeer() {
		return
	}
	ps.beginSearch(p, ignored)
	ps.stepSearch(p)
}

// Check tests the path to a peer on a weak sign that it may be cut, such as another's word: the present path first, and
// then relays.
func (ps *Paths) Check(peer wire.Addr) { ps.searchOnHearsay(peer, reported) }

// searchOnHearsay begins a search on a weak sign, which may be forged. It does not if one is running or has just ended,
// or if too many paths are open.
func (ps *Paths) searchOnHearsay(peer wire.Addr, why cause) {
	p := ps.open(peer, maxPathsOnHearsay)
	if p == nil || p.search.running || ps.env.Now < p.quietUntil {
		return
	}
	ps.beginSearch(p, why)
	ps.pingPresentPaths(p)
	if why == prompted {
		ps.stepSearch(p) // the peer has found the direct path cut already
	} else {
		ps.env.After(&p.timer, ps.stepGap(p))
	}
}

// beginSearch picks the relays to try. It sends nothing.
func (ps *Paths) beginSearch(p *path, why cause) {
	relays := slices.DeleteFunc(ps.RelaysFor(p.peer), func(relay wire.Addr) bool {
		return relay == p.peer || relay == p.relay || ps.needsDetour(relay)
	})
	count := fewRelays
	if ps.Ring.IsNeighbour(p.peer) || p.onDetour() {
		count = manyRelays
	}
	p.search = search{running: true, cause: why, untried: relays[:min(len(relays), count)], stepsLeft: searchSteps}
}

// needsDetour reports whether this node reaches peer only through a relay. Such a peer cannot be our relay itself.
func (ps *Paths) needsDetour(peer wire.Addr) bool {
	p := ps.byID[peer.ID]
	return p != nil && p.onDetour()
}

// stepSearch pings through the next share of the relays, and sets the timer for the next step.
func (ps *Paths) stepSearch(p *path) {
	s := &p.search
	if s.cause == ignored && p.onDetour() {
		ps.pingPresentPaths(p) // our relay may be fine, and the peer's own the one that has failed
	}
	share := (len(s.untried) + s.stepsLeft - 1) / s.stepsLeft // rounded up
	for _, relay := range s.untried[:share] {
		ps.ping(p, relay)
	}
	s.untried = s.untried[share:]
	s.stepsLeft--
	ps.env.After(&p.timer, ps.stepGap(p))
}

// giveUpSearch ends a search that has tried all its relays. The path is kept for a while, so a late pong still counts.
func (ps *Paths) giveUpSearch(p *path) {
	p.search.running = false
	p.quietUntil = ps.env.Now + holdOff
	ps.env.After(&p.timer, holdOff)
}

// stepGap returns how long to wait for a pong. It is bounded, as a peer's RTO
// may be a poor guess, and a late pong still counts.
func (ps *Paths) stepGap(p *path) time.Duration {
	gap := max(ps.Ring.RTO(p.peer), ps.minGap)
	return min(gap, maxGapFactor*ps.minGap)
}
