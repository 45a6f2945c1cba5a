package swarm

import "time"

// The nodes near the payload's first source have each piece early, so all their links would fetch it from them. To keep
// the uploads even, a node reports that it is spent once it has uploaded its share: see uploader.spent.
// This file has the other side of that: the fetcher does not ask a spent link for what it can get elsewhere.

const (
	// A new piece has up to graceFetches times a fetch's time to turn up elsewhere, and at most maxGrace.
	graceFetches = 8
	maxGrace     = 500 * time.Millisecond
)

// A piece's grace begins when some link first shows it. Until it ends, no spent
// link is asked for the piece, in the hope that another link will get it.
type grace struct {
	// seen is the pieces whose grace has begun, and until is when that of each ends.
	seen  set
	until [maxPieces]time.Duration
}

// beginGrace takes the pieces that a link has gained, and begins the grace of those that are new. Its
// length is random, so that one node fetches the piece from the spent link, and the others from that node.
func (f *fetcher) beginGrace(pieces set) {
	longest := min(graceFetches*f.meanTime, maxGrace)
	for index := range pieces.without(f.grace.seen).all() {
		length := time.Duration(f.env.Rand.Int64N(int64(longest) + 1))
		f.grace.until[index] = f.env.Now + length
	}
	f.grace.seen = f.grace.seen.union(pieces)
}

// piecesToAvoidAtSpent returns the pieces that no spent link is asked for: those that a quick link with share left has,
// and the wanted ones that are in their grace. graceLeft is the time until the first such grace ends, or never.
func (f *fetcher) piecesToAvoidAtSpent(wanted set) (avoided set, graceLeft time.Duration) {
	var atSpentLinks set
	for _, l := range f.peers.links {
		if l.spent {
			atSpentLinks = atSpentLinks.union(l.has)
		} else if f.quick(l) {
			avoided = avoided.union(l.has)
		}
	}
	graceLeft = never
	for index := range wanted.within(atSpentLinks).without(avoided).all() {
		if left := f.grace.until[index] - f.env.Now; left > 0 {
			avoided.add(index)
			graceLeft = min(graceLeft, left)
		}
	}
	return avoided, graceLeft
}

// quick reports whether a link's last fetch did not fail, and its pieces take at most half as long again as the mean.
func (f *fetcher) quick(l *link) bool {
	return l.source.failures == 0 && f.expectedTime(l) <= f.meanTime+f.meanTime/2
}
