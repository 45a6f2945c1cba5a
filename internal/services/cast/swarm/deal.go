package swarm

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

const (
	// minHand is the least size of a hand while there are undealt stripes.
	minHand = 3
	// untriedHand is the size of the hand of a link that has not answered yet,
	// and so may be dead: the leaves and one stripe.
	untriedHand = 2
	// A piece is rare while fewer than commonAt of the dealer's links have it.
	commonAt = 3
	// A dealt piece is overdue after patienceInTurnarounds times the mean turnaround, or minPatience if that is longer.
	patienceInTurnarounds = 2
	// A link is starved once it has gained no piece for starveTime, and starveRoundTrips of its round trips.
	starveTime       = stallTime / 2
	starveRoundTrips = 4
)

// A dealer is the first source of a payload. If its links could choose, several would fetch the same
// piece, and the last piece would leave it late. So it deals: it shows each link only a few pieces, and
// no stripe to two links until all have been dealt. The links get the rest from each other.
type dealer struct {
	env   *machine.Env
	peers *peers
	// every is all the payload's pieces.
	every set
	// undealt is the stripes that no link has been shown, and dealtAt when each of the others last was.
	undealt set
	dealtAt [maxPieces]time.Duration
	// turnaround is the moving mean of the time from a deal until the link says that it has the piece.
	turnaround time.Duration
}

// A hand is what a dealer knows of a link. Its size is the number of pieces that the link was dealt and still lacks.
type hand struct {
	// dealt is all the pieces that the link has been dealt.
	dealt set
	// gainedAt is when the link last reported a new piece, from whatever source.
	gainedAt time.Duration
	// starved is set once the link has waited in vain for the swarm to bring it a piece.
	starved bool
}

func newDealer(env *machine.Env, peers *peers, every set) *dealer {
	return &dealer{env: env, peers: peers, every: every, undealt: every.without(onlyLeaves())}
}

// measureTurnaround takes the pieces that a link has just gained, and times the stripes among them that it was dealt.
func (d *dealer) measureTurnaround(l *link, gained set) {
	for index := range gained.within(l.hand.dealt).without(onlyLeaves()).all() {
		d.turnaround = movingMean(d.turnaround, d.env.Now-d.dealtAt[index])
	}
}

// deal tops a link's hand up, the rarest stripes first. The link hears of them in this node's
// next report to it. A link that is starving is marked for good, and may then be dealt any stripe.
func (d *dealer) deal(l *link) {
	l.hand.dealt.add(leaves) // every link needs them, to check the stripes
	if d.starving(l) {
		l.hand.starved = true
	}
	choice, handSize := d.dealable(l)
	for l.hand.dealt.without(l.has).count() < handSize && !choice.empty() {
		index := d.peers.rarest(choice)
		choice.remove(index)
		l.hand.dealt.add(index)
		d.undealt.remove(index)
		d.dealtAt[index] = d.env.Now
	}
}

// starving reports whether all stripes have been dealt, and yet a link that has answered has long gained none.
func (d *dealer) starving(l *link) bool {
	if !d.undealt.empty() || !l.knowsPayload {
		return false
	}
	return d.env.Now-l.hand.gainedAt >= starveTime+starveRoundTrips*l.source.roundTrip
}

// dealable returns the stripes that a link may be dealt, and the size up to which to fill its hand.
func (d *dealer) dealable(l *link) (choice set, handSize int) {
	lacking := d.every.without(l.has).without(l.hand.dealt)
	undealt := d.undealt.within(lacking)
	switch {
	case !l.knowsPayload:
		return undealt, untriedHand
	case l.hand.starved: // the other links do not pass their pieces on, so it must get all from here
		return lacking, d.handSize(lacking)
	case undealt.empty(): // it should get the rest from the swarm, so deal again only what was lost, one by one
		return d.overdue(lacking), 1
	}
	return undealt, d.handSize(undealt)
}

// handSize returns half of one link's share of the stripes that are left, and at least
// minHand. So hands shrink, and the links finish together however quick each is.
func (d *dealer) handSize(left set) int {
	takers := max(d.peers.countUnfinished(), 1)
	return max(left.count()/(2*takers), minHand)
}

// overdue returns those of some pieces that were dealt long ago and are
// still rare. They have probably gone to a link that is dead or slow.
func (d *dealer) overdue(pieces set) (overdue set) {
	patience := max(patienceInTurnarounds*d.turnaround, minPatience)
	for index := range pieces.all() {
		if d.env.Now-d.dealtAt[index] >= patience && d.peers.countWith(index) < commonAt {
			overdue.add(index)
		}
	}
	return overdue
}
