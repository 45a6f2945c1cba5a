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
	dead                  // missed them all: kept out of the tables
)

// peer is what we know of another node. There is one per address, which every
// table shares.
type peer struct {
	wire.Addr
	roundTrip     roundTrip
	cached        cacheEntry
	answeredAt    time.Duration
	ringOnlyUntil time.Duration // see Capabilities
	health        health
	emptyLists    int  // its answers in a row, as our successor, that had no list
	verified      bool // it has answered one of our requests
	left          bool // it is dead by its own word
	checking      bool // a probe of its liveness is open
	visiting      bool // a request for its successor list is open
	marked        bool // used by directory.sweep
}

// roundTrip estimates a round-trip time as TCP does (RFC 6298).
type roundTrip struct {
	mean, deviation time.Duration
}

func (r *roundTrip) measured() bool { return r.mean > 0 }

func (r *roundTrip) add(sample time.Duration) {
	sample = max(sample, time.Microsecond)
	if !r.measured() {
		r.mean, r.deviation = sample, sample/4
		return
	}
	r.deviation += ((r.mean - sample).Abs() - r.deviation) / 4
	r.mean += (sample - r.mean) / 8
}

// limit is the time within which an answer is all but certain. It keeps a
// margin on a path so steady that the deviation has decayed to nothing.
func (r *roundTrip) limit() time.Duration {
	return r.mean + max(4*r.deviation, r.mean/4)
}
