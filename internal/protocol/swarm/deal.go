package swarm

import "time"

// minHand is the fewest pieces that a link is dealt ahead.
const minHand = 3

// A dealer is the first source of a payload. If its links could choose, several would
// fetch the same piece, and the last piece would leave it late. So it shows each link only
// a hand of pieces, and none twice until all have been dealt.
type dealer struct {
	// times counts how often each piece has been dealt, and deals is their sum.
	times [maxPieces]int
	deals int
}

// A hand is what a dealer knows of a link.
type hand struct {
	dealt    set
	gainedAt time.Duration
	// starved is set once the link has waited in vain for the swarm to bring it a piece.
	starved bool
}

// deal tops a link's hand up. Hands shrink with what is left, so that the links finish
// together however quick each is. A piece that went to a link that is dead, or keeps it to
// itself, stays rare, and is the first to be dealt again. Past its share, which is
// the payload and a quarter, the dealer serves only the starved.
func (s *Swarm) deal(l *link) {
	d, share := s.dealer, len(s.pieces)+len(s.pieces)/4
	l.dealt.add(leaves)
	if d.deals >= share && l.known && s.env.Now-l.gainedAt >= stallTime/2+4*l.roundTrip {
		l.starved = true
	}
	choice := s.every.without(l.has).without(l.dealt)
	left := len(s.pieces) - d.deals
	if l.starved {
		left = choice.count()
	}
	size := max(left/(2*max(len(s.links), 1)), minHand)
	if !l.known { // it may be dead
		size = minHand - 1
	}
	for l.dealt.without(l.has).count() < size && !choice.empty() && (d.deals < share || l.starved) {
		index := s.least(choice, func(index int) int { return d.times[index] + s.holders(index) })
		d.times[index]++
		d.deals++
		l.dealt.add(index)
		choice = choice.without(l.dealt)
	}
}
