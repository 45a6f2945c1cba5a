package chord

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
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
	roundTrip       roundTrip
	cached          cacheEntry
	answeredAt      time.Duration
	lateAt          time.Duration // when an answer last came after its wait
	levelAt         time.Duration // when it last showed its level
	reroutedAt      time.Duration // when its path last changed
	consideredUntil time.Duration // until when a probe of it as our successor is awaited
	store           wire.StoreID  // as its last answer showed
	storeBehind     wire.StoreID  // of its predecessor's ring, if it has none itself
	level           level
	health          health
	openProbes      int32
	emptyLists      int  // its answers in a row, as our successor, that had no list
	verified        bool // it has answered one of our requests
	left            bool // it is dead by its own word
	checking        bool // a probe of its liveness is open
	visiting        bool // a request for its successor list is open
	marked          bool // used by directory.sweep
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

// sparePeers is how many peers the directory keeps that no table uses. It
// holds up to twice as many between sweeps.
const sparePeers = 256

// directory holds the peers, within a bound.
type directory struct {
	env       *machine.Env
	timeouts  *config.Timeouts
	byID      map[ring.ID]*peer
	self      *peer
	eachInUse func(visit func(*peer))
	sweepAt   int
	// For a peer not measured yet: the round trip over each peer's first answer,
	// and over all recent answers, which shows load.
	firstSamples, recent roundTrip
}

func newDirectory(env *machine.Env, timeouts *config.Timeouts, self *peer, eachInUse func(func(*peer))) directory {
	return directory{env: env, timeouts: timeouts, byID: map[ring.ID]*peer{}, self: self, eachInUse: eachInUse, sweepAt: 2 * sparePeers}
}

// get returns the peer at an address, adding it if it is new.
func (d *directory) get(addr wire.Addr) *peer {
	if addr.ID == d.self.ID {
		return d.self
	}
	p := d.byID[addr.ID]
	if p == nil {
		if len(d.byID) >= d.sweepAt {
			d.sweep()
		}
		p = &peer{Addr: addr}
		d.byID[addr.ID] = p
	}
	return p
}

// adopt returns the one peer at p's address. It differs from p only if p was
// swept while nothing but a local variable held it.
func (d *directory) adopt(p *peer) *peer {
	if known := d.byID[p.ID]; known != nil {
		return known
	}
	if p != d.self {
		d.byID[p.ID] = p
	}
	return p
}

// sweep forgets the unused peers that answered longest ago.
func (d *directory) sweep() {
	d.eachInUse(func(p *peer) { p.marked = true })
	var unused []*peer
	for _, p := range d.byID {
		if !p.marked && !p.checking && !p.visiting {
			unused = append(unused, p)
		}
		p.marked = false
	}
	slices.SortFunc(unused, func(a, b *peer) int {
		return cmp.Or(cmp.Compare(b.answeredAt, a.answeredAt), a.ID.Compare(b.ID))
	})
	for _, p := range unused[min(len(unused), sparePeers):] {
		delete(d.byID, p.ID)
	}
	d.sweepAt = len(d.byID) + sparePeers
}

// initialRTO is the wait for an answer before any round trip is known.
const initialRTO = time.Second

// rto returns the retransmission timeout for p, before any ceiling.
func (d *directory) rto(p *peer) time.Duration {
	switch {
	case p.roundTrip.measured():
		return max(p.roundTrip.limit(), d.timeouts.Min)
	case d.firstSamples.measured():
		return max(d.firstSamples.limit(), d.recent.limit(), d.timeouts.Min)
	}
	return initialRTO
}

// probeGap returns the wait between probes of p, before any ceiling.
func (d *directory) probeGap(p *peer) time.Duration { return max(d.rto(p), d.timeouts.Probe) }

// credible limits a round trip to twice the present wait. A later answer may only have
// sat out a pause at either end, so timeouts back off step by step, and do not jump.
func (d *directory) credible(p *peer, sample time.Duration) time.Duration {
	return min(sample, 2*d.probeGap(p))
}

// measure records a round trip that has just ended. Those that were under way
// with a late one were held up by the same cause, and do not count again.
func (d *directory) measure(p *peer, sample time.Duration) {
	if d.env.Now-sample < p.lateAt {
		return
	}
	if sample > d.probeGap(p) {
		p.lateAt = d.env.Now
	}
	sample = d.credible(p, sample)
	if !p.roundTrip.measured() {
		d.firstSamples.add(sample)
	}
	p.roundTrip.add(sample)
	d.recent.add(sample)
}

func (p *peer) markAnswered(now time.Duration) {
	p.health = alive
	p.verified = true
	p.answeredAt = now
}
