package chord

import (
	"cmp"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// sparePeers is how many peers the directory keeps that no table uses. It
// holds up to twice as many between sweeps.
const sparePeers = 256

// directory holds the peers, within a bound. Any stranger can add to it, so it forgets the unused ones.
type directory struct {
	env      *machine.Env
	timeouts *config.Timeouts
	self     *peer
	// eachInUse visits the peers that the tables point to.
	eachInUse func(visit func(*peer))

	byID map[ring.ID]*peer // without self
	// sweepAt is the size at which the directory is next swept.
	sweepAt int
	// These stand in for the round trip of a peer that has not been measured. firstSamples is over
	// each peer's first answer, and so typical of the network. recent is over all answers, and shows load.
	firstSamples, recent roundTrip
}

// get returns the peer at an address, adding it if it is new. That may first sweep out others.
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

// intern returns the directory's peer at p's address, and makes that p if there is none. A sweep does not see a peer
// that only a variable holds, so such a one must be interned before it goes into a table.
func (d *directory) intern(p *peer) *peer {
	if known := d.byID[p.ID]; known != nil {
		return known
	}
	if p != d.self {
		d.byID[p.ID] = p
	}
	return p
}

// sweep forgets the unused peers, but for the sparePeers that answered last.
func (d *directory) sweep() {
	d.eachInUse(func(p *peer) { p.inUse = true })
	var unused []*peer
	for _, p := range d.byID {
		if !p.inUse && !p.checking && !p.visiting {
			unused = append(unused, p)
		}
		p.inUse = false
	}
	slices.SortFunc(unused, latestAnswerFirst)
	for i := sparePeers; i < len(unused); i++ {
		delete(d.byID, unused[i].ID)
	}
	d.sweepAt = len(d.byID) + sparePeers
}

// latestAnswerFirst breaks ties by id, as a simulation must repeat.
func latestAnswerFirst(a, b *peer) int {
	if a.answeredAt != b.answeredAt {
		return cmp.Compare(b.answeredAt, a.answeredAt)
	}
	return a.ID.Compare(b.ID)
}
