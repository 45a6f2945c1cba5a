package chord

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

const (
	// An entry is used for this share of the time that nodes are seen to last, so that about one in twenty is stale.
	cacheAgeOfLifetime = 0.1
	// maxCacheAge bounds that in a calm ring.
	maxCacheAge = 10 * time.Minute
	// churnMemory is how far back the estimate of that time looks.
	churnMemory = 5 * time.Minute
	// A ring is under churn while nodes last less than ten minutes, and so entries less than churnCacheAge.
	churnCacheAge = time.Minute
	// secondsToJudgeChurn is how long each successor must have been watched before a ring counts as calm.
	secondsToJudgeChurn = 20
	// evictionSample is among how many random entries a full cache picks one to drop.
	evictionSample = 4
)

// routeCache remembers the ranges that owners have named in their replies, for the fast mode.
// It also estimates how long nodes last, which decides how long an entry is trusted.
type routeCache struct {
	peers []*peer // sorted by id
	// size bounds peers. It is 0 in the other modes.
	size   int
	maxAge time.Duration

	// departures counts the nodes that have gone from the successor list, and watched the
	// node-seconds for which the list was watched, up to watchedUntil. Both fade with time.
	departures, watched float64
	watchedUntil        time.Duration
}

// cacheEntry is the cache's part of a peer.
type cacheEntry struct {
	from ring.ID       // the peer owned the ids after this
	at   time.Duration // when it said so
	// took is how long its reply took, which is at least its round trip.
	took time.Duration
}

// empty forgets every entry, but not how long nodes last.
func (c *routeCache) empty() { c.peers = nil }

// search returns the position of the first entry at or after id.
func (c *routeCache) search(id ring.ID) int {
	i, _ := slices.BinarySearchFunc(c.peers, id, func(p *peer, id ring.ID) int { return p.ID.Compare(id) })
	return i
}

// at returns the entry at position i, which may wrap round the ring by at most one lap.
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
	if isNew := i == len(c.peers) || c.peers[i] != p; isNew {
		if len(c.peers) >= c.size {
			c.evict(entry.at, r)
			i = c.search(p.ID)
		}
		c.peers = slices.Insert(c.peers, i, p)
	}
	// If p is inside the next node's range, p has joined since.
	if next := c.at(i + 1); p.ID.Between(next.cached.from, next.ID) {
		next.cached.from = p.ID
	}
	// Any nodes inside p's range have gone since.
	insideRange := func(q *peer) bool { return q.ID.Between(entry.from, p.ID) }
	if insideRange(c.at(i - 1)) {
		c.peers = slices.DeleteFunc(c.peers, insideRange)
	}
}

// evict drops the least useful of a few entries.
func (c *routeCache) evict(now time.Duration, r *rand.Rand) {
	worst := 0
	leastWorth := math.Inf(1)
	for range evictionSample {
		i := r.IntN(len(c.peers))
		if worth := c.worth(c.peers[i], now); worth < leastWorth {
			worst = i
			leastWorth = worth
		}
	}
	c.peers = slices.Delete(c.peers, worst, worst+1)
}

// worth returns the share of all keys for which p's entry is of use.
func (c *routeCache) worth(p *peer, now time.Duration) float64 {
	if p.health != alive || !c.fresh(p, now) {
		return 0
	}
	return p.ID.Sub(p.cached.from).Fraction()
}

// watch records that, of so many nodes in the successor list, some have gone since the last call. It sets maxAge anew
// from the rate at which they go.
func (c *routeCache) watch(now time.Duration, nodes, gone int) {
	elapsed := min(now-c.watchedUntil, churnMemory).Seconds()
	fade := math.Exp(-elapsed / churnMemory.Seconds())
	c.watchedUntil = now
	c.watched = c.watched*fade + float64(nodes)*elapsed
	c.departures = c.departures*fade + float64(gone)

	// With no departures the quotient is infinite or NaN, and the test fails.
	c.maxAge = maxCacheAge
	if seconds := cacheAgeOfLifetime * c.watched / c.departures; seconds < maxCacheAge.Seconds() {
		c.maxAge = time.Duration(seconds * float64(time.Second))
	}
}

// churning reports whether nodes are seen to last for only minutes, or have not been watched
// for long enough to tell. The node then saves the work that only a calm ring repays.
func (t *Tables) churning() bool {
	tooEarlyToTell := t.cache.watched < secondsToJudgeChurn*float64(len(t.successors.peers))
	return t.cache.maxAge < churnCacheAge || tooEarlyToTell
}
