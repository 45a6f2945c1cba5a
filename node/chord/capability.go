package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A level is what a peer speaks, as its last answer to a probe showed.
type level uint8

const (
	unknownLevel level = iota
	// ringOnly is a peer that speaks types 1 to 7, as another implementation may.
	ringOnly
	// everyType is a peer of this release.
	everyType
	// olderRelease is a node of release 0.1 or 0.2, which is kept out of the ring. See keepout.go.
	olderRelease
)

// levelQuestion is the flags with which every probe asks for the peer's level.
const levelQuestion = wire.Extended | wire.Current

// levelOf reads the answer to levelQuestion.
func levelOf(reply *wire.Message) level {
	switch reply.Flags & levelQuestion {
	case wire.Current:
		return everyType
	case wire.Extended:
		return olderRelease
	}
	return ringOnly // it has ignored both flags, or blindly copied both
}

// levelMemory is how long calls are withheld from a peer after an answer that showed too low a level.
// The tables may keep a peer for long without a probe, while another program takes its address.
const levelMemory = 5 * time.Minute

// Capabilities is the one place that knows what each peer speaks.
type Capabilities struct {
	prober *prober
}

// Speaks reports whether the node at addr may be expected to answer a type. A peer is
// taken to answer calls until a probe has shown otherwise.
func (c *Capabilities) Speaks(addr wire.Addr, kind wire.Type) bool {
	// A client calls only its home, which has shown its level by answering a dial.
	if !kind.IsExtension() || kind == wire.Gateway {
		return true
	}
	p := c.prober.tables.peers.byID[addr.ID]
	if p == nil || p.level == unknownLevel || p.level == everyType {
		return true
	}
	return c.prober.env.Now >= p.levelAt+levelMemory
}

// Recheck probes a node that was found to speak too little, as it may have been replaced.
func (c *Capabilities) Recheck(addr wire.Addr) {
	if p := c.prober.tables.peers.byID[addr.ID]; p != nil {
		c.prober.recheckLevel(p)
	}
}

// Discover asks a node what it speaks, after which Speaks knows. It reports
// false, and never calls done, if it has no room to.
func (c *Capabilities) Discover(addr wire.Addr, done func(gone bool)) bool {
	p := c.prober.tables.peers.get(addr)
	return c.prober.sendForCaller(&probe{peer: p, persistent: true, done: func(*wire.Message) {
		done(p.health == dead)
	}})
}

// learnLevel records what p's answer to a probe shows.
func (pr *prober) learnLevel(p *peer, reply *wire.Message) {
	p.level = levelOf(reply)
	p.levelAt = pr.env.Now
	p.store = shownStore(reply)
}

// askLevel probes p once, unless a probe of it is open already.
func (pr *prober) askLevel(p *peer) {
	if p.openProbes == 0 {
		pr.checkOnce(p, false)
	}
}

// levelRecheckGap is the least time between a peer's answer and the next question for its level.
// A probe can draw a request, so without a gap two nodes could keep each other busy.
const levelRecheckGap = 5 * time.Second

// answeredLately reports whether what p has shown of its level and its store is fresh.
func (pr *prober) answeredLately(p *peer) bool {
	return p.level != unknownLevel && pr.env.Now < p.levelAt+levelRecheckGap
}

func (pr *prober) recheckLevel(p *peer) {
	if pr.env.Now >= p.levelAt+levelRecheckGap {
		pr.askLevel(p)
	}
}
