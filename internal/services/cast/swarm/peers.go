package swarm

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// degree is how many near links a node makes. It gets as many again from others.
	degree = 5
	// dealerDegree is that of the dealer, the payload's first source. All that the swarm has comes through its links.
	dealerDegree = 2 * degree
	// A link brings about one piece in a round trip. So one whose round trip is
	// beyond nearLink counts for less in proportion, as far as farLink.
	nearLink = 40 * time.Millisecond
	farLink  = 120 * time.Millisecond
	// maxLinks bounds the links that a swarm has at once, and maxInvited the peers that it ever links to.
	maxLinks   = 32
	maxInvited = 1024
	// stallTime is how long a node gets nothing before it makes another link.
	stallTime = time.Second
)

// peers keeps the links of one swarm, and decides whom to link to next.
type peers struct {
	env   *machine.Env
	chord *chord.Node
	stock *stock

	links []*link
	// candidates are the peers to link to next, in that order.
	candidates []wire.Addr
	// invited are the peers that have ever been links. They may fetch until the swarm ends.
	invited []wire.Addr
	// stalledAt is when a stall last called for one more link.
	stalledAt time.Duration
}

// linkTo returns the link to a peer, or nil if there is none.
func (p *peers) linkTo(addr wire.Addr) *link {
	for _, l := range p.links {
		if l.addr == addr {
			return l
		}
	}
	return nil
}

// addLink links to a peer, and lets it fetch. With maxLinks, a useless link makes way.
// It returns nil if none is useless, or if too many peers have been invited.
func (p *peers) addLink(addr wire.Addr) *link {
	isNew := !slices.Contains(p.invited, addr)
	if isNew && len(p.invited) >= maxInvited {
		return nil
	}
	if len(p.links) >= maxLinks {
		i := slices.IndexFunc(p.links, p.useless)
		if i < 0 {
			return nil
		}
		p.dropLink(p.links[i])
	}
	l := newLink(addr, p.env.Now)
	p.links = append(p.links, l)
	if isNew {
		p.invited = append(p.invited, addr)
		p.stock.invite(addr)
	}
	return l
}

// useless reports whether a link is unlikely either to take a piece from this node or to give it one.
// One whose last fetch has failed counts as giving nothing.
func (p *peers) useless(l *link) bool {
	if l.mayFetch(p.stock.every, p.env.Now) {
		return false
	}
	if l.source.failures > 0 {
		return true
	}
	offersMore := l.deals || !l.has.without(p.stock.has).empty() // a dealer has more than it shows
	return !offersMore
}

func (p *peers) dropLink(l *link) { p.links = remove(p.links, l) }
func (p *peers) dropAll()         { p.links = nil }

// anyMayFetch reports whether some link may still want pieces from this node.
func (p *peers) anyMayFetch() bool {
	return slices.ContainsFunc(p.links, func(l *link) bool { return l.mayFetch(p.stock.every, p.env.Now) })
}

// countWith returns how many links have a piece.
func (p *peers) countWith(index int) (count int) {
	for _, l := range p.links {
		if l.has.has(index) {
			count++
		}
	}
	return count
}

// countUnfinished returns how many links lack some piece.
func (p *peers) countUnfinished() (count int) {
	for _, l := range p.links {
		if l.has != p.stock.every {
			count++
		}
	}
	return count
}

// rarest returns the piece in choice that the fewest links have, and breaks a tie at random. choice must not be empty.
func (p *peers) rarest(choice set) (best int) {
	fewest := math.MaxInt
	ties := 0
	for index := range choice.all() {
		count := p.countWith(index)
		switch {
		case count < fewest:
			best = index
			fewest = count
			ties = 1
		case count == fewest:
			// Taking the nth of the tied pieces one time in n gives all of them the same chance.
			ties++
			if p.env.Rand.IntN(ties) == 0 {
				best = index
			}
		}
	}
	return best
}

// suggest makes a peer the first candidate. It keeps up to maxLinks of the others.
func (p *peers) suggest(addr wire.Addr) {
	others := remove(p.candidates, addr)
	if len(others) > maxLinks {
		others = others[:maxLinks]
	}
	p.candidates = slices.Insert(others, 0, addr)
}

// preferRingTables puts the peers in the ring's tables before the other candidates.
func (p *peers) preferRingTables() {
	p.candidates = append(p.fromRingTables(), p.candidates...)
}

// fromRingTables returns the peers in the ring's tables. It takes fingers and
// successors by turns, as successors alone would make the swarm a long chain.
func (p *peers) fromRingTables() (addrs []wire.Addr) {
	self := p.env.Self.ID
	successors := p.chord.AppendSuccessors(nil)
	isSuccessor := func(a wire.Addr) bool { return slices.Contains(successors, a) }
	fingers := slices.DeleteFunc(p.chord.PeersBefore(self), isSuccessor)
	scramble(fingers, self)
	scramble(successors, self)
	for i := range max(len(fingers), len(successors)) {
		if i < len(fingers) {
			addrs = append(addrs, fingers[i])
		}
		if i < len(successors) {
			addrs = append(addrs, successors[i])
		}
	}
	return addrs
}

// scramble sorts peers by the lowest 32 bits of their distance from self. That is as good
// as a shuffle, but gives the same order for every payload, so that connections are used again.
func scramble(addrs []wire.Addr, self ring.ID) {
	const bytesIn32Bits = 4
	lowBits := func(a wire.Addr) uint32 {
		distance := a.ID.Sub(self).Bytes()
		return binary.BigEndian.Uint32(distance[ring.Size-bytesIn32Bits:])
	}
	slices.SortStableFunc(addrs, func(a, b wire.Addr) int { return cmp.Compare(lowBits(a), lowBits(b)) })
}

// widen links to candidates until the node has made its degree of links, or runs out of candidates or room. A download
// that has stalled tries for at least one more, and again after each stallTime. progressAt is when it last got a piece.
func (p *peers) widen(dealing bool, progressAt time.Duration) {
	wanted := p.shortfall(dealing)
	sinceChange := p.env.Now - max(progressAt, p.stalledAt)
	if !p.stock.whole() && sinceChange >= stallTime {
		p.onStall()
		if wanted < 1 {
			wanted = 1
		}
	}
	p.linkToCandidates(wanted)
}

// shortfall returns how many more links of its own the node should make. It may be negative.
func (p *peers) shortfall(dealing bool) int {
	wanted := float64(degree)
	if dealing {
		wanted = dealerDegree
	}
	for _, l := range p.links {
		if l.chosen {
			wanted -= linkWeight(l.source.roundTrip)
		}
	}
	return int(math.Round(wanted))
}

// linkWeight returns what a link counts towards the degree: 1 if it is near, and less if it is far.
func linkWeight(roundTrip time.Duration) float64 {
	return float64(nearLink) / float64(clamp(roundTrip, nearLink, farLink))
}

// onStall notes the time, and finds new candidates if there are none left. It also has the exchange send
// each silent link the payload's head again, since the peer may have dropped the link or forgotten the payload.
func (p *peers) onStall() {
	p.stalledAt = p.env.Now
	if len(p.candidates) == 0 {
		p.candidates = p.fromRingTables()
	}
	for _, l := range p.links {
		if l.silent(p.env.Now) {
			l.knowsPayload = false
		}
	}
}

// linkToCandidates makes up to count new links, and uses up the candidates that it tries.
func (p *peers) linkToCandidates(count int) {
	for count > 0 && len(p.candidates) > 0 {
		addr := p.candidates[0]
		p.candidates = p.candidates[1:]
		if p.linkTo(addr) != nil {
			continue
		}
		l := p.addLink(addr)
		if l == nil {
			return
		}
		l.chosen = true
		count--
	}
}
