// Package sim runs the real engine, codec and queues included, on a virtual
// network in virtual time, and judges the ring against the sorted ids. One
// seed gives one result.
package sim

import (
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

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

	// up is the hosts that ought to be in the ring, and owners those of them
	// that have joined since they started.
	up, owners  oracle.Ring
	open        []*Lookup
	nextChecked int

	// One of each serves all hosts, since they run one at a time.
	inlet   handler.Inlet
	outbox  *handler.Outbox
	decoder wire.Decoder
	running *Host
	buffers [][]byte
	hashes  hashes
}

// NewNetwork returns a network with no hosts.
func NewNetwork(seed uint64, latency Latency) *Network {
	n := &Network{
		Config: config.Default(), Rand: rand.New(rand.NewPCG(seed, 0)),
		latency: latency, byID: map[ring.ID]*Host{}, byIP: map[netip.Addr]*Host{}, sharingIP: map[netip.AddrPort]*Host{},
	}
	n.outbox = handler.NewOutbox(link{n})
	// Hosts may have chosen ids, so the network vouches for them, not the hash.
	n.inlet.Authentic = func(a wire.Addr) bool { h := n.byID[a.ID]; return h != nil && h.Addr == a || a.Authentic() }
	return n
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

// NewHostAt returns a stopped host at an address. Hosts with no NAT may share an IP, on different ports.
func (n *Network) NewHostAt(addr wire.Addr) *Host {
	h := &Host{Addr: addr, Config: n.Config, Disk: new(table.Memory), net: n, firstAddr: addr, site: n.latency.Place(n.Rand)}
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
	n.RunUntil(convergenceLimit, func() bool { return n.CheckTables() == nil })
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
	for len(n.agenda.heap) > 0 && n.agenda.heap[0].at <= end {
		e := n.agenda.pop()
		n.now = e.at
		switch {
		case e.do != nil:
			e.do()
		case e.Data != nil:
			n.Deliver(e.Packet)
			n.buffers = append(n.buffers, e.Data)
		case e.To.wakeAt == e.at:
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
		n.Run(100 * time.Millisecond)
	}
	return n.now - start, true
}

// Tap shows see each message that is sent from now on, in place of any Intercept.
func (n *Network) Tap(see func(*wire.Message)) {
	n.Intercept = func(p Packet) bool {
		n.eachMessage(p.Data, see)
		return false
	}
}

func (n *Network) eachMessage(datagram []byte, see func(*wire.Message)) {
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
	var encoder wire.Encoder
	basic := []byte{wire.Plain}
	n.eachMessage(datagram, func(m *wire.Message) {
		if m.Type <= wire.FindPred {
			m.Flags &= wire.Leaving - 1
			basic = encoder.Append(basic, m)
		}
	})
	return basic
}
