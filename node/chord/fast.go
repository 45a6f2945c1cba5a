package chord

import (
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The fast mode goes straight to a node that it believes to be the owner, and
// otherwise to the one from which it expects the request to finish soonest. A
// wrong belief costs hops, never a wrong answer: only the owner answers.
const (
	// leastProgress is the share of the way that a hop must cover to be judged
	// by its time. It keeps a route within O(log N) hops.
	leastProgress = 0.2
	// halvingShare is the time that each halving of the way costs, as a share of
	// a typical round trip; leastHalving keeps the noise of a LAN from counting.
	halvingShare = 0.1
	leastHalving = time.Millisecond
	// cachedCandidates is how many cached nodes before the id are considered.
	cachedCandidates = 8
	// widestRange is how many times the mean a range can be. A wider cached one
	// dates from a smaller ring.
	widestRange = 8
)

// fastestHop returns nil if no allowed node is known at or before the id.
func (r *router) fastestHop(m *wire.Message) *peer {
	cached := r.cache.search(m.ID)
	if list := r.successors.peers; len(list) > 0 && m.ID.Within(r.self.ID, list[len(list)-1].ID) {
		return r.listedHop(m)
	}
	if p := r.cache.owner(cached, m.ID, r.env.Now); r.allowed(p, m) &&
		p.ID.Sub(m.ID).Fraction()*r.successors.ringSize < widestRange {
		return p
	}

	choice := r.newChoice(m)
	for _, table := range [...][]*peer{r.successors.peers, r.fingers.distinct, r.near[:]} {
		for _, p := range table {
			choice.consider(p)
		}
	}
	for back := 1; back <= min(cachedCandidates, len(r.cache.peers)); back++ {
		if p := r.cache.at(cached - back); r.cache.fresh(p, r.env.Now) {
			choice.consider(p)
		}
	}
	if choice.soonest != nil {
		return choice.soonest
	}
	return choice.closest
}

// listedHop picks from the successor list, which spans the id: the first node
// at or after it for `find succ`, and the last at or before it for `find pred`.
func (r *router) listedHop(m *wire.Message) *peer {
	var before *peer
	for _, p := range r.successors.peers {
		switch {
		case !r.allowed(p, m):
		case p.ID.Between(r.self.ID, m.ID):
			before = p
		case m.Type == wire.FindSucc || p.ID == m.ID:
			return p
		}
	}
	return before
}

// A choice finds the next hop with the least expected time to finish.
type choice struct {
	router *router
	m      *wire.Message
	way    ring.ID // from this node to the id
	// listSpan is the share of the ring that a successor list nearly always covers.
	listSpan float64
	typical  time.Duration
	halving  float64

	soonest, closest *peer
	soonestTime      float64
}

func (r *router) newChoice(m *wire.Message) choice {
	typical := r.peers.firstSamples.mean
	return choice{
		router: r, m: m, way: m.ID.Sub(r.self.ID), typical: typical,
		listSpan: 0.75 * float64(r.cfg.Routing.Successors) / r.successors.ringSize,
		halving:  max(halvingShare*float64(typical), float64(leastHalving)),
	}
}

func (c *choice) consider(p *peer) {
	if !c.router.allowed(p, c.m) {
		return
	}
	left := c.m.ID.Sub(p.ID)
	if !left.Less(c.way) {
		return
	}
	if c.closest == nil || left.Less(c.m.ID.Sub(c.closest.ID)) {
		c.closest = p
	}
	if left.Fraction() > (1-leastProgress)*c.way.Fraction() {
		return
	}
	// The last hop, from a node whose list holds the owner, costs the same
	// whichever we pick. Before it come the halvings of the way to such a node.
	lists := left.Fraction() / c.listSpan
	expected := float64(p.expectedRoundTrip(c.typical))/2 + c.halving*math.Log2(1+lists*lists)/2
	if c.soonest == nil || expected < c.soonestTime {
		c.soonest, c.soonestTime = p, expected
	}
}

func (p *peer) expectedRoundTrip(typical time.Duration) time.Duration {
	switch {
	case p.roundTrip.measured():
		return p.roundTrip.mean
	case p.cached.took > 0:
		return p.cached.took
	}
	return typical
}

// likelyOwner returns nil unless the tables name a live owner of id.
func (r *router) likelyOwner(id ring.ID) *peer {
	if r.Owns(id) {
		return r.self
	}
	p := r.cache.owner(r.cache.search(id), id, r.env.Now)
	if i := slices.IndexFunc(r.successors.peers, func(s *peer) bool { return id.Within(r.self.ID, s.ID) }); i >= 0 {
		p = r.successors.peers[i]
	}
	if p == nil || p.health != alive {
		return nil
	}
	return p
}
