// The fast mode, which is the default, takes the place of `closest preceding node`. It goes straight to the
// owner, if the successor list or the route cache shows one. Otherwise it picks the known node before the
// id from which it expects the request to finish soonest. A wrong belief costs hops, and never
// gives a wrong answer, since it only picks the next hop.

package chord

import (
	"math"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// leastProgress is the share of the way that a hop must cover to be judged
	// by its time. It keeps a route within O(log N) hops.
	leastProgress = 0.2
	// halvingShare is the time that each halving of the way costs, as a share of a typical round trip.
	halvingShare = 0.1
	// leastHalving is the least that a halving costs, so that the noise of a LAN does not outweigh progress.
	leastHalving = time.Millisecond
	// sureListShare is the share of its mean span that a successor list nearly always covers.
	sureListShare = 0.75
	// cachedCandidates is how many cached nodes before the id are considered.
	cachedCandidates = 8
	// widestRange is how many nodes' worth of ring a cached owner may lie past the id.
	// A wider range dates from a smaller ring.
	widestRange = 8
)

// fastestHop returns the next hop for m, or nil if m may go neither to a known owner nor to any node before its id.
func (r *router) fastestHop(m *wire.Message) *peer {
	if list := r.successors.peers; len(list) > 0 && m.ID.Within(r.self.ID, list[len(list)-1].ID) {
		return r.listedHop(m)
	}
	position := r.cache.search(m.ID)
	owner := r.cache.owner(position, m.ID, r.env.Now)
	if r.allowed(owner, m) && r.nodesBetween(m.ID, owner.ID) < widestRange {
		return owner
	}

	choice := r.newChoice(m)
	for _, table := range [...][]*peer{r.successors.peers, r.fingers.distinct, r.near[:]} {
		for _, p := range table {
			choice.consider(p)
		}
	}
	for back := 1; back <= min(cachedCandidates, len(r.cache.peers)); back++ {
		if p := r.cache.at(position - back); r.cache.fresh(p, r.env.Now) {
			choice.consider(p)
		}
	}
	if choice.soonest != nil {
		return choice.soonest
	}
	return choice.closest
}

// listedHop picks from the successor list, which spans the id, among the nodes that m may go to: the first at or after
// the id for `find succ`, and otherwise the last at or before it. It returns nil if there is none.
func (r *router) listedHop(m *wire.Message) *peer {
	var before *peer
	for _, p := range r.successors.peers {
		if !r.allowed(p, m) {
			continue
		}
		if p.ID.Between(r.self.ID, m.ID) {
			before = p
		} else if m.Type == wire.FindSucc || p.ID == m.ID {
			return p
		}
	}
	return before
}

// A choice finds the next hop with the least expected time to finish.
type choice struct {
	router *router
	m      *wire.Message
	// way is the distance from this node to the id.
	way ring.ID
	// listSpan is the share of the ring that a successor list nearly always covers.
	listSpan float64
	// typicalRoundTrip stands in for that of a peer which has not been measured.
	typicalRoundTrip time.Duration
	// halvingTime is what each halving of the way is expected to cost, in nanoseconds.
	halvingTime float64

	// soonest is the best candidate so far, and soonestTime its expected time.
	soonest     *peer
	soonestTime float64
	// closest is the candidate nearest to the id, for when none covers enough of the way.
	closest *peer
}

func (r *router) newChoice(m *wire.Message) choice {
	typical := r.peers.firstSamples.mean
	return choice{
		router:           r,
		m:                m,
		way:              m.ID.Sub(r.self.ID),
		listSpan:         sureListShare * float64(r.cfg.Routing.Successors) / r.successors.ringSize,
		typicalRoundTrip: typical,
		halvingTime:      max(halvingShare*float64(typical), float64(leastHalving)),
	}
}

// consider weighs one candidate, which may be nil.
func (c *choice) consider(p *peer) {
	if !c.router.allowed(p, c.m) {
		return
	}
	wayLeft := c.m.ID.Sub(p.ID)
	if !wayLeft.Less(c.way) {
		return // it lies past the id
	}
	if c.closest == nil || wayLeft.Less(c.m.ID.Sub(c.closest.ID)) {
		c.closest = p
	}
	if wayLeft.Fraction() > (1-leastProgress)*c.way.Fraction() {
		return
	}
	expected := c.timeToFinish(p, wayLeft)
	if c.soonest == nil || expected < c.soonestTime {
		c.soonest = p
		c.soonestTime = expected
	}
}

// timeToFinish estimates the time to reach p, and from there a node whose list holds the owner.
// It leaves out the last hop, which costs the same whichever we pick.
func (c *choice) timeToFinish(p *peer, wayLeft ring.ID) float64 {
	oneWay := float64(p.expectedRoundTrip(c.typicalRoundTrip)) / 2
	lists := wayLeft.Fraction() / c.listSpan
	// This is log₂ of lists for a long way, and falls smoothly to 0 for one that a list covers.
	halvings := math.Log2(1+lists*lists) / 2
	return oneWay + c.halvingTime*halvings
}

// expectedRoundTrip returns the best figure that we have for p.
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
	var owner *peer
	if i := r.listedOwner(id); i >= 0 {
		owner = r.successors.peers[i]
	} else {
		owner = r.cache.owner(r.cache.search(id), id, r.env.Now)
	}
	if owner == nil || owner.health != alive {
		return nil
	}
	return owner
}
