package detour

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxPaths bounds the peers that have a detour or a search. Others' word can
	// begin a search only while under half of them are taken.
	maxPaths = 1024
	// A silent peer is most often dead, and a stranger's word may be forged, so few
	// relays are tried. A neighbour gets many, as its keys would be taken over,
	// and so does a peer that is known to need one.
	fewRelays, manyRelays = 3, 9
	// searchSteps is in how many steps the relays are tried.
	searchSteps = 3
	// overlap is how long a new detour is used beside the direct path, and how
	// long a peer's messages are still taken from a relay after a detour has ended.
	overlap = 3 * time.Second
	// A detour is tested at gaps that double up to maxRecheck, and is forgotten
	// once it has been unused for idleLimit.
	maxRecheck = 20 * time.Second
	idleLimit  = 2 * time.Minute
	// maxUnanswered is how many tests in a row a detour may fail before another is sought.
	maxUnanswered = 2
	// holdOff is how long a search that found nothing keeps others' word from starting the next.
	holdOff = 5 * time.Second
)

// Ring is what the paths need of the ring above them.
type Ring interface {
	RTO(peer wire.Addr) time.Duration
	IsNeighbour(peer wire.Addr) bool
	// PathChanged is told that peer has answered by a new path.
	PathChanged(peer wire.Addr, roundTrip time.Duration)
}

// Outbox sends a message to the socket of one node, whichever it is meant for.
type Outbox interface {
	SendTo(m *wire.Message, hop wire.Addr)
}

// Paths is one node's detours. It is the outbox of the layers above.
type Paths struct {
	// Ring must be set before any use, and so must RelaysFor, which returns the nodes to try as relays, best first.
	Ring      Ring
	RelaysFor func(peer wire.Addr) []wire.Addr

	env    *machine.Env
	out    Outbox
	minGap time.Duration
	byID   map[ring.ID]*path
}

// A path is the way to one peer, while that is in doubt or is a detour.
type path struct {
	peer  wire.Addr
	relay wire.Addr // zero while the path is direct
	// changedAt is when relay was last set or cleared, and usedAt when it last carried a message.
	changedAt, usedAt time.Duration
	hadDetour         bool

	// A search has relays left to try in so many more steps.
	searching bool
	cause     cause
	untried   []wire.Addr
	steps     int
	// quietUntil is when others' word may begin the next search.
	quietUntil time.Duration

	pings   []ping
	recheck time.Duration
	// unanswered counts the tests of the detour since its last pong.
	unanswered int
	timer      machine.Timer
}

// cause is why a search began.
type cause int

const (
	// ignored: the peer does not answer this node.
	ignored cause = iota
	// reported: the peer may not be getting this node's replies.
	reported
	// prompted: the peer is on a detour, or looks for one. It needs no prompting in turn.
	prompted
)

type ping struct {
	id     uint64
	relay  wire.Addr
	sentAt time.Duration
}

// maxPings bounds the pings of one path that await a pong.
const maxPings = 16

// New returns paths that are all direct. minGap is the least time between the steps of a search.
func New(env *machine.Env, out Outbox, minGap time.Duration) *Paths {
	return &Paths{env: env, out: out, minGap: minGap, byID: map[ring.ID]*path{}}
}

// Send implements machine.Outbox.
func (ps *Paths) Send(m *wire.Message) {
	p := ps.byID[m.Destination.ID]
	if p == nil || p.relay.IsZero() || aboutAddresses(m) {
		ps.out.SendTo(m, m.Destination)
		return
	}
	p.usedAt = ps.env.Now
	// The direct path may only have lost a ping, and then the peer takes no detour.
	if ps.env.Now < p.changedAt+overlap {
		ps.out.SendTo(m, m.Destination)
	}
	sendThrough(ps.out, m, p.relay)
}

// aboutAddresses reports whether m asks or tells where a datagram came from.
func aboutAddresses(m *wire.Message) bool {
	return m.Type == wire.Dial || m.Type == wire.Observed || m.Type == wire.Misaddressed || m.Flags.Has(wire.DialBack)
}

// sendThrough sends m straight if relay is zero.
func sendThrough(out Outbox, m *wire.Message, relay wire.Addr) {
	if relay.IsZero() {
		out.SendTo(m, m.Destination)
		return
	}
	m.Flags |= wire.Detoured
	out.SendTo(m, relay)
	m.Flags &^= wire.Detoured
}

// Receive takes each message for this node, with the relay that it came through,
// if any. It reports whether the layers above should have it.
func (ps *Paths) Receive(m *wire.Message, relay wire.Addr) bool {
	switch {
	case m.Type == wire.Ping:
		ps.onPing(m, relay)
	case m.Type == wire.Pong:
		ps.onPong(m, relay)
	case relay.IsZero():
		return true
	case ps.takesDetours(m.Sender):
		return true
	default:
		ps.env.Drops.Add(machine.NoDetour)
		ps.doubt(m.Sender, prompted)
	}
	return false
}

func (ps *Paths) takesDetours(peer wire.Addr) bool {
	p := ps.byID[peer.ID]
	if p == nil || !p.hadDetour {
		return false
	}
	p.usedAt = ps.env.Now
	return !p.relay.IsZero() || ps.env.Now < p.changedAt+overlap
}

// Search looks for a detour to a peer that has ignored this node.
func (ps *Paths) Search(peer wire.Addr) {
	if p := ps.open(peer, maxPaths); p != nil && (!p.searching || p.cause != ignored) {
		ps.begin(p, ignored)
		ps.step(p)
	}
}

// Check tests the path to a peer on another's word that it may be cut: the
// present path first, and then relays.
func (ps *Paths) Check(peer wire.Addr) { ps.doubt(peer, reported) }

// doubt begins a search on another's word, unless there has just been one.
func (ps *Paths) doubt(peer wire.Addr, why cause) {
	if known := ps.byID[peer.ID]; known != nil && (known.searching || ps.env.Now < known.quietUntil) {
		return
	}
	p := ps.open(peer, maxPaths/2)
	if p == nil {
		return
	}
	ps.begin(p, why)
	ps.pingPresent(p)
	if why == prompted {
		ps.step(p)
	} else {
		ps.env.After(&p.timer, ps.gap(p))
	}
}

func (ps *Paths) begin(p *path, why cause) {
	p.searching, p.cause, p.steps = true, why, searchSteps
	p.untried = slices.DeleteFunc(ps.RelaysFor(p.peer), func(relay wire.Addr) bool {
		other := ps.byID[relay.ID]
		return relay == p.peer || relay == p.relay || other != nil && !other.relay.IsZero()
	})
	count := fewRelays
	if ps.Ring.IsNeighbour(p.peer) || !p.relay.IsZero() {
		count = manyRelays
	}
	p.untried = p.untried[:min(len(p.untried), count)]
}

func (ps *Paths) open(peer wire.Addr, bound int) *path {
	p := ps.byID[peer.ID]
	if p == nil && len(ps.byID) >= bound {
		ps.env.Drops.Add(machine.TableFull)
	} else if p == nil {
		p = &path{peer: peer}
		p.timer.Do = func() { ps.waited(p) }
		ps.byID[peer.ID] = p
	}
	return p
}

// gap is bounded, as a peer's RTO may be a poor guess, and a late pong still counts.
func (ps *Paths) gap(p *path) time.Duration {
	return min(max(ps.Ring.RTO(p.peer), ps.minGap), 4*ps.minGap)
}

// step pings through the next share of the relays.
func (ps *Paths) step(p *path) {
	if p.cause == ignored && !p.relay.IsZero() { // it may be the peer's relay that has failed, or none
		ps.pingPresent(p)
	}
	count := (len(p.untried) + p.steps - 1) / p.steps
	for _, relay := range p.untried[:count] {
		ps.ping(p, relay)
	}
	p.untried, p.steps = p.untried[count:], p.steps-1
	ps.env.After(&p.timer, ps.gap(p))
}

// pingPresent pings straight and, if there is a detour, by that.
func (ps *Paths) pingPresent(p *path) {
	ps.ping(p, wire.Addr{})
	if !p.relay.IsZero() {
		ps.ping(p, p.relay)
	}
}

func (ps *Paths) ping(p *path, relay wire.Addr) {
	m := ps.env.Compose(wire.Ping, ps.env.Rand.Uint64(), p.peer)
	if p.searching && p.cause != prompted {
		m.Flags = wire.Retried
	}
	p.pings = append(p.pings[max(len(p.pings)-maxPings+1, 0):], ping{id: m.MessageID, relay: relay, sentAt: ps.env.Now})
	sendThrough(ps.out, m, relay)
}

func (ps *Paths) waited(p *path) {
	switch {
	case p.searching && p.steps > 0:
		ps.step(p)
	case p.searching: // a late pong still counts
		p.searching, p.quietUntil = false, ps.env.Now+holdOff
		ps.env.After(&p.timer, holdOff)
	case p.relay.IsZero() || ps.env.Now >= p.usedAt+idleLimit:
		ps.setRelay(p, wire.Addr{})
		delete(ps.byID, p.peer.ID)
	case p.unanswered >= maxUnanswered: // only this node can tell that its relay has failed
		ps.begin(p, reported)
		ps.pingPresent(p)
		ps.step(p)
	default:
		p.unanswered++
		ps.pingPresent(p) // which also keeps the relay's circuit open
		p.recheck = min(2*p.recheck, maxRecheck)
		ps.env.After(&p.timer, ps.env.Jitter(p.recheck))
	}
}

func (ps *Paths) onPing(m *wire.Message, relay wire.Addr) {
	peer, prompts := m.Sender, m.Flags.Has(wire.Retried)
	sendThrough(ps.out, ps.env.Compose(wire.Pong, m.MessageID, peer), relay)
	known := ps.byID[peer.ID]
	switch {
	case relay.IsZero():
		// One way works. If the other does too, both ends can return at once.
		if known != nil && !known.relay.IsZero() {
			ps.ping(known, wire.Addr{})
		}
	case prompts:
		ps.doubt(peer, prompted)
	}
}

func (ps *Paths) onPong(m *wire.Message, relay wire.Addr) {
	p, i := ps.byID[m.Sender.ID], -1
	if p != nil {
		i = slices.IndexFunc(p.pings, func(sent ping) bool { return sent.id == m.MessageID && sent.relay.Endpoint == relay.Endpoint })
	}
	if i < 0 {
		ps.env.Drops.Add(machine.Unsolicited)
		return
	}
	sent, searched := p.pings[i], p.searching || p.relay.IsZero() || p.unanswered >= maxUnanswered
	p.unanswered = 0
	if !sent.relay.IsZero() && !searched {
		return // the detour holds, or a quicker one has answered
	}
	changed := sent.relay != p.relay || p.searching && p.cause == ignored
	p.searching, p.pings, p.quietUntil = false, nil, ps.env.Now+ps.gap(p)
	ps.setRelay(p, sent.relay)
	if changed {
		ps.Ring.PathChanged(p.peer, ps.env.Now-sent.sentAt)
	}
	if p.relay.IsZero() {
		ps.env.After(&p.timer, overlap)
		return
	}
	p.usedAt, p.recheck = ps.env.Now, ps.gap(p)
	ps.ping(p, wire.Addr{})
	ps.env.After(&p.timer, p.recheck)
}

func (ps *Paths) setRelay(p *path, relay wire.Addr) {
	if relay != p.relay {
		p.relay, p.changedAt, p.hadDetour = relay, ps.env.Now, true
		ps.env.Bulk.Detour(p.peer, relay)
	}
}

// A Detour is a peer, and the relay through which this node sends to it.
type Detour struct {
	Peer, Relay wire.Addr
}

// Detours returns those in use, by id.
func (ps *Paths) Detours() []Detour {
	var detours []Detour
	for _, p := range ps.byID {
		if !p.relay.IsZero() {
			detours = append(detours, Detour{Peer: p.peer, Relay: p.relay})
		}
	}
	slices.SortFunc(detours, func(a, b Detour) int { return a.Peer.ID.Compare(b.Peer.ID) })
	return detours
}
