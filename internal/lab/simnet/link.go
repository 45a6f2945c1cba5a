package simnet

import (
	"cmp"
	"encoding/binary"
	"math/rand/v2"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// headerBytes is what IPv4 and UDP add to a datagram.
	headerBytes = 28
	// uplinkBuffer is how long a datagram may wait for a host's uplink before it is dropped.
	uplinkBuffer = 250 * time.Millisecond
	// sidePort is the port from which every host dials back.
	sidePort = 49152
)

// Faults is what the network does to datagrams. It may change at any time.
type Faults struct {
	// Loss and Duplication are chances per datagram.
	Loss, Duplication float64
	// Reordering adds up to this much delay to each datagram.
	Reordering time.Duration
	// CutPairs is the share of pairs of hosts whose link is cut for good: half of
	// them both ways, and half one way.
	CutPairs float64
	// Uplink is the bytes a second that each host can send in all; 0 is no limit.
	Uplink int64
	// Cut, if set, reports whether the link from one host to another is down.
	Cut func(from, to *Host) bool
	// Intercept, if set, sees each datagram sent. It returns true to take it off the
	// network, and may pass it to Deliver later.
	Intercept func(p Packet) bool
}

// A Packet is a datagram in flight.
type Packet struct {
	From, To *Host
	Data     []byte

	source, destination netip.AddrPort
}

// IsCut reports whether nothing gets from one host to another.
func (n *Network) IsCut(from, to *Host) bool {
	if n.Cut != nil && n.Cut(from, to) {
		return true
	}
	return CutAmong(n.CutPairs, from, to)
}

// CutAmong reports whether a link is down when a share of all pairs is cut. It
// takes a pair's random number from its ids, so that there is no table of pairs.
func CutAmong(share float64, from, to *Host) bool {
	if share == 0 {
		return false
	}
	sum := from.Addr.ID.Add(to.Addr.ID).Bytes()
	random := rand.NewPCG(binary.BigEndian.Uint64(sum[:]), binary.BigEndian.Uint64(sum[8:])).Uint64()

	// The high bits say whether the pair is cut, and the two lowest which way.
	const mantissaBits = 53
	fraction := float64(random>>(64-mantissaBits)) / (1 << mantissaBits)
	if fraction >= share {
		return false
	}
	cutBothWays := random&1 == 0
	cutTowardsGreaterID := random&2 == 0
	return cutBothWays || cutTowardsGreaterID == from.Addr.ID.Less(to.Addr.ID)
}

// CanTalk reports whether the link between two hosts works both ways.
func (n *Network) CanTalk(a, b *Host) bool { return !n.IsCut(a, b) && !n.IsCut(b, a) }

func (h *Host) uplink() int64 { return cmp.Or(h.Uplink, h.net.Uplink) }

// occupyUplink returns how long so many bytes take to leave the host, behind those that wait.
func (h *Host) occupyUplink(size int) time.Duration {
	n := h.net
	h.SentBytes += int64(size)
	n.SentBytes += int64(size)
	if h.uplink() == 0 {
		return 0
	}
	h.uplinkFreeAt = max(h.uplinkFreeAt, n.now) + time.Duration(size)*time.Second/time.Duration(h.uplink())
	return h.uplinkFreeAt - n.now
}

// Deliver hands a packet to its receiver now, if that is running and its NAT lets it in.
func (n *Network) Deliver(p Packet) {
	// A packet that a test has made up has no addresses of its own.
	source := cmp.Or(p.source, p.From.Addr.Endpoint)
	destination := cmp.Or(p.destination, p.To.Addr.Endpoint)
	if p.To.Handler != nil && p.To.admits(source, destination) {
		n.inlet.Receive(p.To.Handler, source, p.Data)
		p.To.step()
	}
}

// link is the network as the running host's socket.
type link struct{ *Network }

func (l link) Limit() int { return wire.MaxDatagram }

func (l link) Source(netip.AddrPort) netip.AddrPort { return l.running.local() }

func (l link) Write(datagrams []handler.Datagram) {
	for _, d := range datagrams {
		l.send(l.running, d)
	}
}

// send takes a datagram through its sender's uplink and NAT, and then through the network's faults.
func (n *Network) send(from *Host, d handler.Datagram) {
	uplinkIsFull := from.uplink() > 0 && from.uplinkFreeAt > n.now+uplinkBuffer
	if uplinkIsFull {
		return
	}
	wait := from.occupyUplink(len(d.Data) + headerBytes)
	p := Packet{From: from, To: n.hostAt(d.To.Endpoint), Data: d.Data, destination: d.To.Endpoint}
	if d.SidePort {
		p.source = netip.AddrPortFrom(from.Addr.Endpoint.Addr(), sidePort)
	} else {
		p.source = from.translate(p.destination)
	}
	if p.To == nil || n.IsCut(from, p.To) || n.chance(n.Loss) {
		return
	}
	if from.RingOnly || p.To.RingOnly {
		p.Data = n.withoutExtensions(p.Data)
	}
	if from.Tamperer != nil && hasMessages(p.Data) {
		p.Data = from.Tamperer.Datagram(p.Data)
	}
	if !hasMessages(p.Data) {
		return
	}
	n.transmit(p, wait)
	if n.chance(n.Duplication) {
		n.transmit(p, wait)
	}
}

// hasMessages reports whether a datagram has more than the byte that says its kind.
func hasMessages(datagram []byte) bool { return len(datagram) > 1 }

func (n *Network) chance(p float64) bool { return p > 0 && n.Rand.Float64() < p }

// transmit has a copy of p arrive, after its wait for the uplink and the delay of the link.
func (n *Network) transmit(p Packet, wait time.Duration) {
	var buf []byte
	if last := len(n.spareBuffers) - 1; last >= 0 {
		buf = n.spareBuffers[last]
		n.spareBuffers = n.spareBuffers[:last]
	}
	p.Data = append(buf[:0], p.Data...)
	if n.Intercept != nil && n.Intercept(p) {
		return
	}
	at := n.now + wait + n.Delay(p.From, p.To)
	if n.Reordering > 0 {
		at += time.Duration(n.Rand.Int64N(int64(n.Reordering)))
	}
	n.agenda.push(event{at: at, Packet: p})
}
