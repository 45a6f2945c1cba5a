// Package transport owns the node's UDP socket.
package transport

import (
	"errors"
	"net"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/engine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// BufferSize is the size asked of the kernel for each of the socket's buffers.
const BufferSize = 4 << 20

// Socket reads on one goroutine and writes on another.
type Socket struct {
	conn *net.UDPConn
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
	// Smaller buffers cost only datagrams in a burst.
	_ = conn.SetReadBuffer(BufferSize)
	_ = conn.SetWriteBuffer(BufferSize)
	return &Socket{conn: conn}, nil
}

// Port returns the port that the socket is bound to.
func (s *Socket) Port() uint16 { return s.conn.LocalAddr().(*net.UDPAddr).AddrPort().Port() }

// Serve passes each datagram to receive, until the socket is closed.
func (s *Socket) Serve(receive func(source netip.AddrPort, datagram []byte)) {
	buf := make([]byte, wire.MaxDatagram+1)
	for {
		size, source, err := s.conn.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			receive(canonical(source), buf[:size])
		}
	}
}

// Limit implements engine.Link.
func (s *Socket) Limit() int { return wire.MaxDatagram }

// Write implements engine.Link. A datagram that the kernel refuses is lost
// like any other.
func (s *Socket) Write(datagrams []engine.Datagram) {
	for _, d := range datagrams {
		_, _ = s.conn.WriteToUDPAddrPort(d.Data, d.To.Endpoint)
	}
}

// Close frees the port and ends Serve.
func (s *Socket) Close() error { return s.conn.Close() }

func canonical(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap().WithZone(""), a.Port())
}
