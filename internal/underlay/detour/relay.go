package detour

import (
	"net/netip"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// maxCircuits bounds the pairs that a node relays for.
	maxCircuits = 4096
	// maxCircuitsPerIP bounds those that one IP has asked for.
	maxCircuitsPerIP = 512
	// hostPrefixBits is how much of an IPv6 address counts as its IP there, since one host often has a whole /64.
	hostPrefixBits = 64
	// maxPending is how many of the last pings can still open a circuit.
	maxPending = 256
	// circuitLife is how long an unused circuit lasts. It outlasts two lost tests of the detour.
	circuitLife = 3 * maxTestGap
)

// Overhead is how many bytes longer the detoured flag can make a message.
const Overhead = 2

// A Relay passes on the messages of pairs that cannot talk directly.
type Relay struct {
	// Relayed counts the messages passed on, for the node's metrics.
	Relayed uint64

	env      *machine.Env
	out      Outbox
	pending  []pendingPing // oldest first
	circuits map[pair]*circuit
	// perIP counts the circuits by the IP that asked for them.
	perIP map[netip.Addr]int
}

// A pendingPing was passed on, and awaits its pong. It went under a nonce of ours in
// place of its id, so that its sender cannot answer in the far end's name.
type pendingPing struct {
	from, to  wire.Addr
	id, nonce uint64
}

// A pair is the two ends of a circuit, the lower id first.
type pair [2]ring.ID

func pairOf(m *wire.Message) pair {
	if m.Destination.ID.Less(m.Sender.ID) {
		return pair{m.Destination.ID, m.Sender.ID}
	}
	return pair{m.Sender.ID, m.Destination.ID}
}

// A circuit lets a pair's messages through, both ways. It opens when one of the
// two has pinged the other through this relay, and the other has answered.
type circuit struct {
	key          pair
	asker, other wire.Addr
	usedAt       time.Duration
	timer        machine.Timer
}

// NewRelay returns a relay with no circuits.
func NewRelay(env *machine.Env, out Outbox) *Relay {
	return &Relay{env: env, out: out, circuits: map[pair]*circuit{}, perIP: map[netip.Addr]int{}}
}

// Circuits returns how many pairs the node relays for.
func (r *Relay) Circuits() int { return len(r.circuits) }

// Forward takes a message that its sender has sent through this node. Anything but a ping or a pong is dropped unless
// the pair has a circuit, and the message fits in a datagram.
func (r *Relay) Forward(m *wire.Message) {
	switch c := r.circuits[pairOf(m)]; {
	case m.Type == wire.Ping:
		r.onPing(m)
	case m.Type == wire.Pong:
		r.onPong(m)
	case c != nil && m.Size() <= r.env.Room:
		c.usedAt = r.env.Now
		r.pass(m)
	default:
		r.env.Drops.Add(machine.NoDetour)
	}
}

// pass sends m to its destination, marked as detoured.
func (r *Relay) pass(m *wire.Message) {
	if m.Initiator.IsZero() {
		m.Initiator = m.Sender // onPing and onPong leave it out
	}
	r.Relayed++
	sendThrough(r.out, m, m.Destination)
}

// onPing passes on a bare copy of a ping. It needs no circuit, so it must carry no payload.
func (r *Relay) onPing(m *wire.Message) {
	nonce := r.env.Rand.Uint64()
	if len(r.pending) == maxPending {
		r.pending = r.pending[1:]
	}
	r.pending = append(r.pending, pendingPing{from: m.Sender, to: m.Destination, id: m.MessageID, nonce: nonce})
	r.pass(&wire.Message{
		Type:        wire.Ping,
		Flags:       m.Flags & wire.Retried,
		MessageID:   nonce,
		Sender:      m.Sender,
		Destination: m.Destination,
	})
}

// onPong opens a circuit for the pair, and passes the pong back under the ping's own id.
func (r *Relay) onPong(m *wire.Message) {
	i := slices.IndexFunc(r.pending, func(p pendingPing) bool {
		return p.nonce == m.MessageID && p.to == m.Sender && p.from == m.Destination
	})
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

// open opens or renews a circuit, which also carries the pair's large payloads. It reports false if there is no room
// for it.
func (r *Relay) open(key pair, asker, other wire.Addr) bool {
	if c := r.circuits[key]; c != nil {
		c.usedAt = r.env.Now
		return true
	}
	ip := countedIP(asker)
	if len(r.circuits) >= maxCircuits || r.perIP[ip] >= maxCircuitsPerIP {
		return false
	}
	c := &circuit{key: key, asker: asker, other: other, usedAt: r.env.Now}
	c.timer.Do = func() { r.closeIfIdle(c) }
	r.circuits[key] = c
	r.perIP[ip]++
	r.env.After(&c.timer, circuitLife)
	r.env.Bulk.Relay(asker, other, true)
	return true
}

// closeIfIdle closes c, or looks again later if it has been used meanwhile.
func (r *Relay) closeIfIdle(c *circuit) {
	if lifeLeft := c.usedAt + circuitLife - r.env.Now; lifeLeft > 0 {
		r.env.After(&c.timer, lifeLeft)
		return
	}
	delete(r.circuits, c.key)
	ip := countedIP(c.asker)
	r.perIP[ip]--
	if r.perIP[ip] == 0 {
		delete(r.perIP, ip)
	}
	r.env.Bulk.Relay(c.asker, c.other, false)
}

// countedIP returns the IP against which the circuits of a node count.
func countedIP(node wire.Addr) netip.Addr {
	ip := node.Endpoint.Addr()
	if ip.Is6() {
		return netip.PrefixFrom(ip, hostPrefixBits).Masked().Addr()
	}
	return ip
}
