package detour

import (
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxCircuits bounds the pairs that a node relays for, and maxCircuitsPerIP those that one IP,
	// or one IPv6 /64, has asked for.
	maxCircuits      = 4096
	maxCircuitsPerIP = 512
	// maxPending is how many of the last pings can still open a circuit.
	maxPending = 256
	// circuitLife is how long an unused circuit lasts. Its ends ping more often.
	circuitLife = 3 * maxRecheck
)

// A Relay passes on the messages of pairs that cannot talk directly.
type Relay struct {
	// Relayed counts the messages passed on.
	Relayed uint64

	env      *machine.Env
	out      Outbox
	pending  []pending // oldest first
	circuits map[pair]*circuit
	perIP    map[netip.Addr]int
}

// pending is a ping that was passed on. It went under a nonce of ours, so that
// its sender cannot answer in the far end's name.
type pending struct {
	from, to  wire.Addr
	id, nonce uint64
}

// A pair has the lower id first.
type pair [2]ring.ID

func pairOf(m *wire.Message) pair {
	if m.Destination.ID.Less(m.Sender.ID) {
		return pair{m.Destination.ID, m.Sender.ID}
	}
	return pair{m.Sender.ID, m.Destination.ID}
}

// A circuit is a pair of which one has asked for this relay, and the other has answered through it.
type circuit struct {
	usedAt time.Duration
	timer  machine.Timer
}

// NewRelay returns a relay with no circuits.
func NewRelay(env *machine.Env, out Outbox) *Relay {
	return &Relay{env: env, out: out, circuits: map[pair]*circuit{}, perIP: map[netip.Addr]int{}}
}

// Circuits returns how many pairs the node relays for.
func (r *Relay) Circuits() int { return len(r.circuits) }

// Forward takes a message that its sender has sent through this node.
func (r *Relay) Forward(m *wire.Message) {
	switch c := r.circuits[pairOf(m)]; {
	case m.Type == wire.Ping:
		nonce := r.env.Rand.Uint64()
		r.pending = append(r.pending[max(len(r.pending)-maxPending+1, 0):], pending{m.Sender, m.Destination, m.MessageID, nonce})
		r.pass(&wire.Message{Type: wire.Ping, Flags: m.Flags & wire.Retried, MessageID: nonce, Sender: m.Sender, Destination: m.Destination})
	case m.Type == wire.Pong:
		r.onPong(m)
	case c != nil && m.Size() <= r.env.Room:
		c.usedAt = r.env.Now
		r.pass(m)
	default:
		r.env.Drops.Add(machine.NoDetour)
	}
}

// Overhead is how much longer the flag makes a message on a detour.
const Overhead = 2

func (r *Relay) pass(m *wire.Message) {
	if m.Initiator.IsZero() {
		m.Initiator = m.Sender
	}
	r.Relayed++
	sendThrough(r.out, m, m.Destination)
}

func (r *Relay) onPong(m *wire.Message) {
	i := slices.IndexFunc(r.pending, func(p pending) bool { return p.nonce == m.MessageID && p.to == m.Sender && p.from == m.Destination })
	if i < 0 {
		r.env.Drops.Add(machine.Unsolicited)
		return
	}
	ping := r.pending[i]
	r.pending = slices.Delete(r.pending, i, i+1)
	if !r.open(pairOf(m), ping.from, ping.to) {
		r.env.Drops.Add(machine.TableFull)
		return
	}
	r.pass(&wire.Message{Type: wire.Pong, MessageID: ping.id, Sender: ping.to, Destination: ping.from})
}

// open reports false if there is no room for the circuit.
func (r *Relay) open(key pair, asker, other wire.Addr) bool {
	ip := asker.Endpoint.Addr()
	if ip.Is6() {
		ip = netip.PrefixFrom(ip, 64).Masked().Addr()
	}
	if c := r.circuits[key]; c != nil {
		c.usedAt = r.env.Now
		return true
	}
	if len(r.circuits) >= maxCircuits || r.perIP[ip] >= maxCircuitsPerIP {
		return false
	}
	c := &circuit{usedAt: r.env.Now}
	c.timer.Do = func() {
		if left := c.usedAt + circuitLife - r.env.Now; left > 0 {
			r.env.After(&c.timer, left)
			return
		}
		delete(r.circuits, key)
		r.perIP[ip]--
		if r.perIP[ip] == 0 {
			delete(r.perIP, ip)
		}
		r.env.Bulk.Relay(asker, other, false)
	}
	r.circuits[key] = c
	r.perIP[ip]++
	r.env.After(&c.timer, circuitLife)
	r.env.Bulk.Relay(asker, other, true)
	return true
}
