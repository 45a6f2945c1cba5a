// Package simnet runs real handlers, with their codec and queues, on a virtual network in
// virtual time, and judges their ring against the sorted ids. One seed gives one result.
//
// Its hosts run the ring and nothing else. Package sim adds the services.
package simnet

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// ConvergenceLimit is how long a ring may take to become exact.
const ConvergenceLimit = 10 * time.Minute

// pollPeriod is how often RunUntil asks whether it is done.
const pollPeriod = 100 * time.Millisecond

// Network is a set of hosts, the links between them, and the time.
type Network struct {
	Faults
	// Config is given to each host that is made.
	Config config.Config
	// Closed has the nodes trust each other as in a closed network. Nothing is sealed.
	Closed bool
	// Rand drives every choice, the hosts' own included.
	Rand *rand.Rand
	// SentBytes counts all datagrams, with their IP and UDP headers.
	SentBytes int64
	// ClientsAsMembers counts the times that a host which must be a client became a member.
	ClientsAsMembers int

	// NewServices, if set, gives each new host what it runs on the ring.
	NewServices func(*Host) Services
	// Stopped, if set, is told of each node that has crashed or left.
	Stopped func(*Host)
	// OwnersChanged, if set, is told of each change of the true ring.
	OwnersChanged func()

	latency Latency
	now     time.Duration
	agenda  agenda
	hosts   []*Host
	byID    map[ring.ID]*Host
	byIP    map[netip.Addr]*Host
	// sharingIP is the hosts whose IP an earlier one has, on another port.
	sharingIP map[netip.AddrPort]*Host

	// expected is the running hosts that ought to be in the ring.
	expected oracle.Ring
	// owners is those of them that have joined since they started.
	owners oracle.Ring
	// open is the lookups that await their verdict.
	open []*Lookup
	// nextChecked is where in expected the next check of the ring begins.
	nextChecked int

	// One of each serves all hosts, since they run one at a time.
	inlet        handler.Inlet
	outbox       *handler.Outbox
	decoder      wire.Decoder
	running      *Host
	spareBuffers [][]byte
	blobHashes   blobHashes
}

// NewNetwork returns a network with no hosts.
func NewNetwork(seed uint64, latency Latency) *Network {
	n := &Network{
		Config:    config.Default(),
		Rand:      rand.New(rand.NewPCG(seed, 0)),
		latency:   latency,
		byID:      map[ring.ID]*Host{},
		byIP:      map[netip.Addr]*Host{},
		sharingIP: map[netip.AddrPort]*Host{},
	}
	n.outbox = handler.NewOutbox(link{n})
	n.inlet.Authentic = n.authentic
	return n
}

// authentic vouches for each host's address, since a host may have a chosen id that is not its hash.
func (n *Network) authentic(addr wire.Addr) bool {
	if h := n.byID[addr.ID]; h != nil && h.Addr == addr {
		return true
	}
	return addr.Authentic()
}

// Now returns the virtual time.
func (n *Network) Now() time.Duration { return n.now }

// Outbox returns the one outbox that all hosts write to.
func (n *Network) Outbox() *handler.Outbox { return n.outbox }

// Hosts returns every host that was ever made, in that order.
func (n *Network) Hosts() []*Host { return n.hosts }

// Host returns the host with an id, or nil.
func (n *Network) Host(id ring.ID) *Host { return n.byID[id] }

// NewHost returns a stopped host at a new address.
func (n *Network) NewHost() *Host { return n.NewHostAt(n.freeAddr()) }

func (n *Network) freeAddr() wire.Addr {
	for {
		bits := n.Rand.Uint32()
		ip := netip.AddrFrom4([4]byte{10, byte(bits >> 16), byte(bits >> 8), byte(bits)})
		if addr := wire.NewAddr(netip.AddrPortFrom(ip, wire.DefaultPort)); n.byID[addr.ID] == nil {
			return addr
		}
	}
}

// NewHostWithID returns a stopped host whose id is not the hash of its address.
func (n *Network) NewHostWithID(id ring.ID) *Host {
	count := len(n.hosts)
	ip := netip.AddrFrom4([4]byte{172, 16, byte(count >> 8), byte(count)})
	return n.NewHostAt(wire.Addr{ID: id, Endpoint: netip.AddrPortFrom(ip, wire.DefaultPort)})
}

// ScaledID places an id of a narrower ring on ours.
func ScaledID(id, bits int) ring.ID {
	var wide ring.ID
	for bit := range bits {
		if id>>bit&1 == 1 {
			wide = wide.Add(ring.Pow2(ring.Bits - bits + bit))
		}
	}
	return wide
}

// NewHostAt returns a stopped host at an address. Hosts with no NAT may share an IP, on different ports.
func (n *Network) NewHostAt(addr wire.Addr) *Host {
	h := &Host{Addr: addr, Config: n.Config, net: n, site: n.latency.Place(n.Rand)}
	if n.NewServices != nil {
		h.Services = n.NewServices(h)
	}
	n.hosts = append(n.hosts, h)
	n.byID[addr.ID] = h
	if first := n.byIP[addr.Endpoint.Addr()]; first != nil && first.Addr.Endpoint != addr.Endpoint {
		n.sharingIP[addr.Endpoint] = h
	} else {
		n.byIP[addr.Endpoint.Addr()] = h
	}
	return h
}

// hostAt returns the host that a packet for an endpoint goes to, or nil. A NAT takes every port of its IP.
func (n *Network) hostAt(endpoint netip.AddrPort) *Host {
	if h := n.sharingIP[endpoint]; h != nil {
		return h
	}
	return n.byIP[endpoint.Addr()]
}

// Form starts so many new hosts, the first as the seed of the others, and lets
// time pass until all their tables are exact.
func (n *Network) Form(nodes int) ([]*Host, error) {
	hosts := []*Host{n.NewHost()}
	hosts[0].Start()
	for range nodes - 1 {
		h := n.NewHost()
		h.Start(hosts[0])
		hosts = append(hosts, h)
	}
	n.RunUntil(ConvergenceLimit, func() bool { return n.CheckTables() == nil })
	return hosts, n.CheckTables()
}

// Delay returns the time that a datagram takes from one host to another.
func (n *Network) Delay(from, to *Host) time.Duration {
	if from == to {
		return 0
	}
	return n.latency.OneWay(from.site, to.site)
}

// After calls do when d has passed.
func (n *Network) After(d time.Duration, do func()) { n.agenda.push(event{at: n.now + d, do: do}) }

// Run lets d pass.
func (n *Network) Run(d time.Duration) {
	end := n.now + d
	for n.agenda.hasDue(end) {
		e := n.agenda.pop()
		n.now = e.at
		switch {
		case e.do != nil:
			e.do()
		case e.Data != nil:
			n.Deliver(e.Packet)
			n.spareBuffers = append(n.spareBuffers, e.Data)
		case e.To.wakeAt == e.at: // or else an earlier alarm has replaced this one
			e.To.wakeAt = never
			e.To.step()
		}
	}
	n.now = end
}

// RunUntil lets time pass until done reports true, for at most limit. It asks
// ten times a second, and returns the time taken and done's last word.
func (n *Network) RunUntil(limit time.Duration, done func() bool) (time.Duration, bool) {
	start := n.now
	for !done() {
		if n.now-start >= limit {
			return n.now - start, false
		}
		n.Run(pollPeriod)
	}
	return n.now - start, true
}

// Tap shows see each message that is sent from now on, in place of any Intercept.
func (n *Network) Tap(see func(*wire.Message)) {
	n.Intercept = func(p Packet) bool {
		n.EachMessage(p.Data, see)
		return false
	}
}

// EachMessage decodes a datagram that a host has sent.
func (n *Network) EachMessage(datagram []byte, see func(*wire.Message)) {
	var m wire.Message
	err := n.decoder.Reset(datagram)
	for err == nil && n.decoder.More() {
		err = n.decoder.Next(&m)
		if err == nil {
			see(&m)
		}
	}
	if err != nil {
		panic(err) // a node has sent what no node can read
	}
}

// withoutExtensions returns what a RingOnly host would send or hear of a datagram.
func (n *Network) withoutExtensions(datagram []byte) []byte {
	const basicFlags = wire.Leaving - 1 // our own flags begin at Leaving
	var encoder wire.Encoder
	basic := []byte{wire.Plain}
	n.EachMessage(datagram, func(m *wire.Message) {
		if m.Type <= wire.FindPred {
			m.Flags &= basicFlags
			basic = encoder.Append(basic, m)
		}
	})
	return basic
}
