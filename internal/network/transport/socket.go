// Package transport owns the node's UDP socket, which the ring and QUIC share.
//
// Start at [Socket]: Serve reads, Write sends the ring's datagrams, and WriteBulk sends QUIC's.
// [Sealed] and [Opened] wrap the two directions for a closed network. source.go picks the IP
// that datagrams leave from, and refusals.go records what the host would not send. On Linux,
// datagrams are read and written in batches; socket_other.go serves the other systems.
package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// readSize is a byte more than a datagram, so that an oversized one shows.
const readSize = wire.MaxDatagram + 1

// Socket is the node's UDP socket. The reader calls Serve and Forward, the handler
// calls Write, and any goroutine may call WriteBulk.
type Socket struct {
	conn    *net.UDPConn
	bound   netip.AddrPort
	buffers Buffers
	// confined is set for a wildcard that keeps to the loopback interface.
	confined bool
	origin   atomic.Pointer[origin] // the IP that datagrams leave from
	refusals refusals

	// Only the handler writes through these. Any goroutine may use writer's raw socket, or close side.
	writer *writer
	side   sidePort

	// These are the reader's, for Forward.
	forwarder *writer
	forwarded [1]handler.Datagram

	// bulkTurn lets one caller of WriteBulk in at a time, or many connections would
	// all see the same room in the send buffer. It guards the next three.
	bulkTurn    sync.Mutex
	bulkWriter  *writer
	bulkControl []byte
	// queuedAt is when the send buffer last held more than slowBacklog. WriteBulk
	// takes the uplink for slow until slowMemory after that.
	queuedAt time.Time

	// bursts counts the open calls of ExpectBurst, and shedding is what Shed last set. The reader lets
	// the kernel join datagrams into one read while a burst is expected, unless we are shedding.
	bursts   atomic.Int32
	shedding atomic.Bool
}

// Listen binds a socket. The IPv6 wildcard takes IPv4 too.
func Listen(bind netip.AddrPort) (*Socket, error) { return listen(bind, false) }

// ListenOnLoopback binds a socket that has the loopback addresses of both families,
// and no others. Not every system can.
func ListenOnLoopback(port uint16) (*Socket, error) {
	return listen(netip.AddrPortFrom(netip.IPv6Unspecified(), port), true)
}

func listen(bind netip.AddrPort, confined bool) (*Socket, error) {
	s := &Socket{confined: confined}
	ip := bind.Addr().Unmap()
	conn, w, err := s.open(netip.AddrPortFrom(ip, bind.Port()))
	if err != nil {
		return nil, err
	}
	s.conn = conn
	s.writer = w
	s.forwarder = w.forBulk()
	s.bulkWriter = w.forBulk()
	s.buffers = askBuffers(conn, BufferSize)
	s.bound = netip.AddrPortFrom(ip, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port())
	s.origin.Store(new(origin))
	if !s.Wildcard() {
		s.origin.Store(&origin{ip: ip, configured: true, held: HostHas(ip)})
	}
	return s, nil
}

// open binds the main socket or the side one.
func (s *Socket) open(bind netip.AddrPort) (*net.UDPConn, *writer, error) {
	network := "udp"
	if bind.Addr().Is4() {
		network = "udp4"
	}
	options := net.ListenConfig{Control: preferStable}
	if s.confined {
		options.Control = keepToLoopback
	}
	packets, err := options.ListenPacket(context.Background(), network, bind.String())
	if err != nil {
		return nil, nil, err
	}
	conn := packets.(*net.UDPConn)
	w, err := newWriter(s, conn)
	if err != nil {
		return nil, nil, errors.Join(err, conn.Close())
	}
	return conn, w, nil
}

// Port returns the port that the socket is bound to.
func (s *Socket) Port() uint16 { return s.bound.Port() }

// Loopback reports whether only this host can reach the socket.
func (s *Socket) Loopback() bool { return s.confined || s.bound.Addr().IsLoopback() }

// Wildcard reports whether the socket is bound to no one IP.
func (s *Socket) Wildcard() bool { return s.bound.Addr().IsUnspecified() }

// Receiver takes a datagram, and is done with it on return.
type Receiver func(source netip.AddrPort, datagram []byte)

// Limit implements handler.Link.
func (s *Socket) Limit() int { return wire.MaxDatagram }

// Write implements handler.Link. A datagram that the kernel refuses is counted,
// and lost like any other.
func (s *Socket) Write(datagrams []handler.Datagram) {
	for len(datagrams) > 0 {
		side := slices.IndexFunc(datagrams, func(d handler.Datagram) bool { return d.SidePort })
		if side < 0 {
			s.writer.write(datagrams)
			return
		}
		s.writer.write(datagrams[:side])
		s.writeFromSidePort(datagrams[side : side+1])
		datagrams = datagrams[side+1:]
	}
}

// Close frees the port and ends Serve.
func (s *Socket) Close() error {
	s.side.close()
	return s.conn.Close()
}
