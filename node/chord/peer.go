package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// health is decided by a peer's answers to our requests and by nothing else:
// a node that can send but not be reached must not look alive.
type health uint8

const (
	alive   health = iota // or never asked
	suspect               // missed an answer: routed round, but kept in the tables
	dead                  // missed them all, has left or is kept out: dropped from the tables
)

// peer is what we know of another node. There is one per address, which every table shares.
type peer struct {
	wire.Addr
	credentials
	roundTrip roundTrip
	cached    cacheEntry

	answeredAt      time.Duration // when it last answered one of our requests
	lateAt          time.Duration // when an answer last came after its wait; see directory.measure
	reroutedAt      time.Duration // when its path last changed, which earns an open probe more tries
	consideredUntil time.Duration // until when considerSuccessor does not probe it again
	emptyLists      int           // its answers in a row, as our successor, that had no list
	openProbes      int32

	health   health
	verified bool // it has answered a request sent straight to it, so its address is taken to be real
	left     bool // it is dead by its own word
	checking bool // a probe of its liveness is open
	visiting bool // a request for its successor list is open
	inUse    bool // set only during directory.sweep
}

// markAnswered records proof that p is alive at its address.
func (p *peer) markAnswered(now time.Duration) {
	p.health = alive
	p.verified = true
	p.answeredAt = now
}
