package detour

import (
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxPaths bounds the peers that have a detour or a search.
	maxPaths = 1024
	// maxPathsOnHearsay is the part of that room within which another node's word can begin a search.
	maxPathsOnHearsay = maxPaths / 2
	// overlap is how long a new detour is used beside the direct path, and how
	// long a peer's messages are still taken from a relay after a detour has ended.
	overlap = 3 * time.Second
)

// noRelay stands for the direct path.
var noRelay wire.Addr

// Ring is what the paths need of the ring above them.
type Ring interface {
	// RTO returns how long to wait for peer's answer.
	RTO(peer wire.Addr) time.Duration
	// IsNeighbour reports whether peer is, or ought to be, next to this node in the ring.
	IsNeighbour(peer wire.Addr) bool
	// PathChanged is told that peer has answered by a new path, or by the old one after ignoring this node.
	PathChanged(peer wire.Addr, roundTrip time.Duration)
}

// Outbox sends a message to the socket of one node, whichever it is meant for.
type Outbox interface {
	SendTo(m *wire.Message, hop wire.Addr)
}

// Paths is one node's detours. It is the outbox of the layers above.
type Paths struct {
	// Ring must be set before any use.
	Ring Ring
	// RelaysFor returns the nodes to try as relays, best first. It too must be set. See [Chooser].
	RelaysFor func(peer wire.Addr) []wire.Addr

	env    *machine.Env
	out    Outbox
	minGap time.Duration
	// byID has no entry for a peer whose direct path is in no doubt.
	byID map[ring.ID]*path
}

// A path is the way to one peer, while that is in doubt or is a detour.
type path struct {
	peer  wire.Addr
	relay wire.Addr // noRelay while the path is direct
	// changedAt is when relay was last set or cleared, and hadDetour is set if it ever was.
	changedAt time.Duration
	hadDetour bool
	// usedAt is when the detour last carried a message.
	usedAt time.Duration

	search search
	// quietUntil is when another node's word may begin the next search.
	quietUntil time.Duration

	// pings await their pongs, the oldest first.
	pings []ping
	// testGap is the last pause between two tests of the detour.
	testGap time.Duration
	// unanswered counts the tests of the detour since its last pong.
	unanswered int
	// timer runs the next step of a search or the next test, or else forgets the path.
	timer machine.Timer
}

func (p *path) onDetour() bool { return !p.relay.IsZero() }

// justChanged reports whether the path is in the overlap that follows a change.
func (p *path) justChanged(now time.Duration) bool { return now < p.changedAt+overlap }

// New returns paths that are all direct. minGap is the least time between the steps of a search.
func New(env *machine.Env, out Outbox, minGap time.Duration) *Paths {
	return &Paths{env: env, out: out, minGap: minGap, byID: map[ring.ID]*path{}}
}

// Send sends m by the present path to its destination. It implements machine.Outbox.
func (ps *Paths) Send(m *wire.Message) {
	p := ps.byID[m.Destination.ID]
	if p == nil || !p.onDetour() || aboutAddresses(m) {
		ps.out.SendTo(m, m.Destination)
		return
	}
	p.usedAt = ps.env.Now
	if p.justChanged(ps.env.Now) {
		// The direct path may only have lost a ping, and then the peer takes nothing from a relay.
		ps.out.SendTo(m, m.Destination)
	}
	sendThrough(ps.out, m, p.relay)
}

// aboutAddresses reports whether m asks or tells where a datagram came from. A relay would falsify that.
func aboutAddresses(m *wire.Message) bool {
	switch m.Type {
	case wire.Dial, wire.Observed, wire.Misaddressed:
		return true
	}
	return m.Flags.Has(wire.DialBack)
}

// sendThrough sends m to a relay, marked as detoured, or straight if that is noRelay.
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
		return false
	case m.Type == wire.Pong:
		ps.onPong(m, relay)
		return false
	case relay.IsZero():
		return true
	}
	return ps.receiveRelayed(m)
}

// receiveRelayed accepts m only if this node has a detour of its own to m's sender, or had one just now. Otherwise it
// drops m, and begins to find out whether it needs one.
func (ps *Paths) receiveRelayed(m *wire.Message) bool {
	if p := ps.byID[m.Sender.ID]; p != nil && p.hadDetour {
		p.usedAt = ps.env.Now
		if p.onDetour() || p.justChanged(ps.env.Now) {
			return true
		}
	}
	ps.env.Drops.Add(machine.NoDetour)
	ps.searchOnHearsay(m.Sender, prompted)
	return false
}

// open returns the path to peer. It adds one if there are fewer than bound, and otherwise returns nil. The caller must
// set a new path's timer, or the path is never forgotten.
func (ps *Paths) open(peer wire.Addr, bound int) *path {
	if p := ps.byID[peer.ID]; p != nil {
		return p
	}
	if len(ps.byID) >= bound {
		ps.env.Drops.Add(machine.TableFull)
		return nil
	}
	p := &path{peer: peer}
	p.timer.Do = func() { ps.onTimer(p) }
	ps.byID[peer.ID] = p
	return p
}

func (ps *Paths) onTimer(p *path) {
	idle := ps.env.Now >= p.usedAt+idleLimit
	switch {
	case p.search.running && p.search.stepsLeft > 0:
		ps.stepSearch(p)
	case p.search.running:
		ps.giveUpSearch(p)
	case !p.onDetour() || idle:
		ps.setRelay(p, noRelay)
		delete(ps.byID, p.peer.ID)
	default:
		ps.testDetour(p)
	}
}

// setRelay changes the path, also for the transport of large payloads.
func (ps *Paths) setRelay(p *path, relay wire.Addr) {
	if relay == p.relay {
		return
	}
	p.relay = relay
	p.changedAt = ps.env.Now
	p.hadDetour = true
	ps.env.Bulk.Detour(p.peer, relay)
}

// A Detour is a peer, and the relay through which this node sends to it.
type Detour struct {
	Peer, Relay wire.Addr
}

// Detours returns those in use, sorted by the peer's id.
func (ps *Paths) Detours() []Detour {
	var detours []Detour
	for _, p := range ps.byID {
		if p.onDetour() {
			detours = append(detours, Detour{Peer: p.peer, Relay: p.relay})
		}
	}
	slices.SortFunc(detours, func(a, b Detour) int { return a.Peer.ID.Compare(b.Peer.ID) })
	return detours
}
