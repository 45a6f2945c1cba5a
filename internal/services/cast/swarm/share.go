package swarm

import "time"

// The nodes near the first source have each piece early, so all their links would fetch it from them. To keep
// the uploads even, a node says when it is spent, and its links then spare it what they can get elsewhere.

const (
	// A node may be ahead in its uploads by one part in leadShare of the payload.
	leadShare = 12
	// A new piece has up to graceFetches times a fetch's time to turn up elsewhere, and at most maxGrace.
	graceFetches = 8
	maxGrace     = 500 * time.Millisecond
)

// A grace is how long each piece is asked of no spent link.
type grace struct {
	// seen is the pieces that some link has shown.
	seen  set
	until [maxPieces]time.Duration
}

// spent reports whether the node has uploaded its share so far, which is what it has
// and a lead. A dealer never is, as it shows no more than it means to give.
func (s *Swarm) spent() bool {
	return s.dealer == nil && s.given >= s.has.count()+len(s.pieces)/leadShare
}

// beginGrace takes the pieces that a link has gained. The time is random, so that
// one node fetches a piece from the spent link, and the others from that node.
func (s *Swarm) beginGrace(pieces set) {
	longest := min(graceFetches*s.fetchTime, maxGrace)
	for index := range pieces.without(s.grace.seen).all() {
		s.grace.until[index] = s.env.Now + time.Duration(s.env.Rand.Int64N(int64(longest)+1))
	}
	s.grace.seen = s.grace.seen.union(pieces)
}

// spared returns those of the wanted pieces that no spent link is asked for: a
// quick link has them, or they are in their grace. The swarm is woken when that ends.
func (s *Swarm) spared(wanted set) (spared set) {
	var ofSpent set
	for _, l := range s.links {
		if l.spent {
			ofSpent = ofSpent.union(l.has)
		} else if s.quick(l) {
			spared = spared.union(l.has)
		}
	}
	for index := range wanted.within(ofSpent).without(spared).all() {
		if wait := s.grace.until[index] - s.env.Now; wait > 0 {
			spared.add(index)
			s.env.Within(&s.timer, wait)
		}
	}
	return spared
}

// quick reports whether a link's pieces come, and take at most half as long again as the mean.
func (s *Swarm) quick(l *link) bool {
	return l.failures == 0 && s.expectedTime(l) <= s.fetchTime+s.fetchTime/2
}
