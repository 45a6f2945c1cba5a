// Package transport owns the node's UDP socket.
package transport

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// readSize is a byte more than a datagram, so that an oversized one shows.
const readSize = wire.MaxDatagram + 1

// Socket reads on one goroutine and writes on another.
type Socket struct {
	conn    *net.UDPConn
	writer  *writer
	buffers Buffers
	// bulkTurn keeps many connections from all seeing the same room to send.
	bulkTurn sync.Mutex
	// These two decide whether the kernel may join datagrams for the reader.
	bursts   atomic.Int32
	shedding atomic.Bool
}

// Listen binds a socket. The IPv6 wildcard takes IPv4 too.
func Listen(bind netip.AddrPort) (*Socket, error) {
	network := "udp"
	if bind.Addr().Is4() {
		network = "udp4"
	}
	conn, err := net.ListenUDP(network, net.UDPAddrFromAddrPort(bind))
	if err != nil {
		return nil, err
	}
	w, err := newWriter(conn)
	if err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	return &Socket{conn: conn, writer: w, buffers: askBuffers(conn, BufferSize)}, nil
}

// Port returns the port that the socket is bound to.
func (s *Socket) Port() uint16 { return s.conn.LocalAddr().(*net.UDPAddr).AddrPort().Port() }

// Loopback reports whether only this host can reach the socket.
func (s *Socket) Loopback() bool { return s.conn.LocalAddr().(*net.UDPAddr).IP.IsLoopback() }

// Receiver takes a datagram, and is done with it on return.
type Receiver func(source netip.AddrPort, datagram []byte)

// Limit implements engine.Link.
func (s *Socket) Limit() int { return wire.MaxDatagram }

// Write implements engine.Link. A datagram that the kernel refuses is lost
// like any other.
func (s *Socket) Write(datagrams []engine.Datagram) {
	for len(datagrams) > 0 {
		side := slices.IndexFunc(datagrams, func(d engine.Datagram) bool { return d.SidePort })
		if side < 0 {
			s.writer.write(datagrams)
			return
		}
		s.writer.write(datagrams[:side])
		s.writeFromSidePort(&datagrams[side])
		datagrams = datagrams[side+1:]
	}
}

// Close frees the port and ends Serve.
func (s *Socket) Close() error { return s.conn.Close() }
