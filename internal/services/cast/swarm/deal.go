package swarm

import "time"

const (
	// minHand is the fewest pieces that a link is dealt ahead.
	minHand = 3
	// A piece is rare while fewer than fewHolders of the dealer's links have it.
	fewHolders = 3
)

// A dealer is the first source of a payload. If its links could choose, several would
// fetch the same piece, and the last piece would leave it late. So it shows each link only
// a hand of pieces, and none twice until all have been dealt.
type dealer struct {
	// undealt is the stripes that no link has been shown, and dealtAt when each of the others last was.
	undealt set
	dealtAt [maxPieces]time.Duration
	// turnaround is the moving mean of the time from a deal until the link says that it has the piece.
	turnaround time.Duration
}

// A hand is what a dealer knows of a link.
type hand struct {
	dealt    set
	gainedAt time.Duration
	// starved is set once the link has waited in vain for the swarm to bring it a piece.
	starved bool
}

func newDealer(every set) *dealer { return &dealer{undealt: every.without(only(leaves))} }

// delivered takes pieces that a link was dealt, and now has.
func (d *dealer) delivered(pieces set, now time.Duration) {
	for index := range pieces.without(only(leaves)).all() {
		d.turnaround = movingMean(d.turnaround, now-d.dealtAt[index])
	}
}

// deal tops a link's hand up, the rarest first.
func (s *Swarm) deal(l *link) {
	d := s.dealer
	l.dealt.add(leaves)
	if d.undealt.empty() && l.known && s.env.Now-l.gainedAt >= stallTime/2+4*l.roundTrip {
		l.starved = true
	}
	choice, size := s.dealable(l)
	for l.dealt.without(l.has).count() < size && !choice.empty() {
		index := s.rarest(choice)
		l.dealt.add(index)
		choice, d.undealt, d.dealtAt[index] = choice.without(l.dealt), d.undealt.without(l.dealt), s.env.Now
	}
}

// dealable returns what a link may be dealt, and the size of its hand. Hands shrink with what is left, so
// that the links finish together however quick each is. After that a link is dealt only what is overdue,
// unless it is starved, as by links that claim pieces and keep them.
func (s *Swarm) dealable(l *link) (choice set, size int) {
	lacking := s.every.without(l.has).without(l.dealt)
	choice = s.dealer.undealt.within(lacking)
	switch {
	case !l.known: // it may be dead
		return choice, minHand - 1
	case l.starved:
		choice = lacking
	case choice.empty():
		return s.overdue(lacking), 1
	}
	return choice, max(choice.count()/(2*max(s.unfinished(), 1)), minHand)
}

// unfinished counts the links that lack some piece.
func (s *Swarm) unfinished() (count int) {
	for _, l := range s.links {
		if l.has != s.every {
			count++
		}
	}
	return count
}

// overdue returns those of some pieces that were dealt long ago and are still rare, as they went to a link that is dead or slow.
func (s *Swarm) overdue(pieces set) (overdue set) {
	d := s.dealer
	for index := range pieces.all() {
		if s.env.Now-d.dealtAt[index] >= max(2*d.turnaround, minPatience) && s.holders(index) < fewHolders {
			overdue.add(index)
		}
	}
	return overdue
}
