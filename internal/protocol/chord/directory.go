package chord

import (
	"cmp"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// sparePeers is how many peers the directory keeps that no table uses. It
// holds up to twice as many between sweeps.
const sparePeers = 256

// directory holds the peers, within a bound.
type directory struct {
	byID      map[ring.ID]*peer
	self      *peer
	eachInUse func(visit func(*peer))
	sweepAt   int
	// For a peer not measured yet: the round trip over each peer's first answer,
	// and over all recent answers, which shows load.
	firstSamples, recent roundTrip
	minRTO               time.Duration
}

func newDirectory(self *peer, minRTO time.Duration, eachInUse func(func(*peer))) directory {
	return directory{byID: map[ring.ID]*peer{}, self: self, minRTO: minRTO, eachInUse: eachInUse, sweepAt: 2 * sparePeers}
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
		return max(p.roundTrip.limit(), d.minRTO)
	case d.firstSamples.measured():
		return max(d.firstSamples.limit(), d.recent.limit(), d.minRTO)
	}
	return initialRTO
}

func (d *directory) measure(p *peer, sample time.Duration) {
	if !p.roundTrip.measured() {
		d.firstSamples.add(sample)
	}
	p.roundTrip.add(sample)
	d.recent.add(sample)
}
