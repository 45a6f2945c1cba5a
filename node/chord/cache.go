package chord

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// An entry is used for a tenth of the time that nodes are seen to last, so that
// about one in twenty is stale, and never for longer than maxCacheAge.
const (
	maxCacheAge        = 10 * time.Minute
	cacheAgeOfLifetime = 0.1
	// churnMemory is how far back the estimate of that time looks.
	churnMemory = 5 * time.Minute
)

// routeCache remembers the ranges that owners have named in their replies.
type routeCache struct {
	peers []*peer // by id
	size  int

	maxAge time.Duration
	// departures from the successor list, and the node-seconds for which it was
	// watched. Both fade with time.
	departures, watched float64
	watchedUntil        time.Duration
}

// cacheEntry is the cache's part of a peer.
type cacheEntry struct {
	from ring.ID // it owned the ids after this
	at   time.Duration
	// took is how long its reply took, which is at least its round trip.
	took time.Duration
}

// search returns the position of the first entry at or after id.
func (c *routeCache) search(id ring.ID) int {
	i, _ := slices.BinarySearchFunc(c.peers, id, func(p *peer, id ring.ID) int { return p.ID.Compare(id) })
	return i
}

// at wraps round the ring, by at most one lap.
func (c *routeCache) at(i int) *peer { return c.peers[(i+len(c.peers))%len(c.peers)] }

func (c *routeCache) fresh(p *peer, now time.Duration) bool { return now-p.cached.at <= c.maxAge }

// owner returns the entry at position i if it is fresh and its range holds id.
func (c *routeCache) owner(i int, id ring.ID, now time.Duration) *peer {
	if len(c.peers) == 0 {
		return nil
	}
	if p := c.at(i); c.fresh(p, now) && id.Within(p.cached.from, p.ID) {
		return p
	}
	return nil
}

// learn records p's range, and corrects the entries that contradict it.
func (c *routeCache) learn(p *peer, entry cacheEntry, r *rand.Rand) {
	if c.size == 0 {
		return
	}
	p.cached = entry
	i := c.search(p.ID)
	if i == len(c.peers) || c.peers[i] != p {
		if len(c.peers) >= c.size {
			c.evict(entry.at, r)
			i = c.search(p.ID)
		}
		c.peers = slices.Insert(c.peers, i, p)
	}
	if next := c.at(i + 1); p.ID.Between(next.cached.from, next.ID) {
		next.cached.from = p.ID
	}
	if c.at(i-1).ID.Between(entry.from, p.ID) {
		c.peers = slices.DeleteFunc(c.peers, func(q *peer) bool { return q.ID.Between(entry.from, p.ID) })
	}
}

// evict drops the least useful of a few entries: a stale one, or else the one
// with the smallest range, which the fewest keys would hit.
func (c *routeCache) evict(now time.Duration, r *rand.Rand) {
	const sampled = 4
	worst, least := 0, math.Inf(1)
	for range sampled {
		i := r.IntN(len(c.peers))
		worth := 0.0
		if p := c.peers[i]; p.health == alive && c.fresh(p, now) {
			worth = p.ID.Sub(p.cached.from).Fraction()
		}
		if worth < least {
			worst, least = i, worth
		}
	}
	c.peers = slices.Delete(c.peers, worst, worst+1)
}

// watch records that so many of the watched nodes have gone since the last call.
func (c *routeCache) watch(now time.Duration, nodes, gone int) {
	elapsed := min(now-c.watchedUntil, churnMemory).Seconds()
	fade := math.Exp(-elapsed / churnMemory.Seconds())
	c.watchedUntil = now
	c.watched = c.watched*fade + float64(nodes)*elapsed
	c.departures = c.departures*fade + float64(gone)
	c.maxAge = maxCacheAge
	if seconds := cacheAgeOfLifetime * c.watched / c.departures; seconds < maxCacheAge.Seconds() {
		c.maxAge = time.Duration(seconds * float64(time.Second))
	}
}
