// Not every peer speaks every type of message. Each probe asks what the peer speaks, and which store
// it has. The services use the answer to spare a peer their calls, and the doorkeeper to keep it out.

package chord

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// A level is what a peer speaks.
type level uint8

const (
	unknownLevel level = iota
	// ringOnly is a peer that speaks types 1 to 7, as another implementation may.
	ringOnly
	// everyType is a peer of this release.
	everyType
	// olderRelease is a node of release 0.1 or 0.2, which is kept out of the ring. See keep_out.go.
	olderRelease
)

// levelQuestion is the flags with which every probe asks for the peer's level. Each release echoes one of them.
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

const (
	// levelMemory is how long calls are withheld from a peer after an answer that showed too low a level.
	// The tables may keep a peer for long without a probe, while another program takes its address.
	levelMemory = 5 * time.Minute
	// recheckGap is how long after a peer's answer recheckCredentials does not probe it again. A probe can draw a
	// request, so without a gap two nodes could keep each other busy.
	recheckGap = 5 * time.Second
)

// credentials is what a peer has shown of itself, in its last answer to a probe or a dial of ours.
type credentials struct {
	shownAt time.Duration
	store   wire.StoreID
	// storeBehind is the store of its predecessor's ring, if it has none itself.
	storeBehind wire.StoreID
	level       level
}

// forgetCredentials keeps shownAt, so that the gap before the next probe still holds.
func (c *credentials) forgetCredentials() {
	c.level = unknownLevel
	c.store = wire.NoStore
	c.storeBehind = wire.NoStore
}

// credentialsFresh reports whether the credentials are known, and too recent to be asked for again.
func (c *credentials) credentialsFresh(now time.Duration) bool {
	return c.level != unknownLevel && now < c.shownAt+recheckGap
}

// ringStore returns the store of the ring that the peer is in, as far as that is known.
func (c *credentials) ringStore() wire.StoreID {
	if c.store != wire.NoStore {
		return c.store
	}
	return c.storeBehind
}

// askCredentials probes p once, unless a probe of it is open already.
func (pr *prober) askCredentials(p *peer) {
	if p.openProbes == 0 {
		pr.checkOnce(p)
	}
}

// recheckCredentials is askCredentials, unless p has only just shown them.
func (pr *prober) recheckCredentials(p *peer) {
	if pr.env.Now >= p.shownAt+recheckGap {
		pr.askCredentials(p)
	}
}

// Capabilities tells the services what each peer speaks.
type Capabilities struct {
	env    *machine.Env
	peers  *directory
	prober *prober
}

// Speaks reports whether the node at addr may be expected to answer a type. A peer is
// taken to answer calls until a probe has shown otherwise.
func (c *Capabilities) Speaks(addr wire.Addr, kind wire.Type) bool {
	if !kind.IsExtension() {
		return true
	}
	if kind == wire.Gateway {
		return true // a client calls only its home, which has shown its level by answering a dial
	}
	p := c.peers.byID[addr.ID]
	if p == nil || p.level == unknownLevel || p.level == everyType {
		return true
	}
	return c.env.Now >= p.shownAt+levelMemory
}

// Recheck probes a node that was found to speak too little, as it may have been replaced. It does nothing within
// recheckGap of that node's last answer, or while a probe of it is open.
func (c *Capabilities) Recheck(addr wire.Addr) {
	if p := c.peers.byID[addr.ID]; p != nil {
		c.prober.recheckCredentials(p)
	}
}

// Discover probes a node until it answers, after which Speaks knows, or runs out of tries. gone is set if the node is
// then held dead: it is silent, leaving or kept out. Discover reports false, and never calls done, if too many probes
// are open or addr is this node.
func (c *Capabilities) Discover(addr wire.Addr, done func(gone bool)) bool {
	p := c.peers.get(addr)
	return c.prober.sendForCaller(&probe{peer: p, persistent: true, done: func(*wire.Message) {
		done(p.health == dead)
	}})
}
