//go:build !linux

package transport

import (
	"errors"
	"net"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
)

// Serve passes each datagram to receive, until the socket is closed.
func (s *Socket) Serve(receive Receiver) {
	buf := make([]byte, readSize)
	for {
		size, from, err := s.conn.ReadFromUDPAddrPort(buf)
		if errors.Is(err, net.ErrClosed) {
			return
		}
		if err == nil {
			receive(netip.AddrPortFrom(from.Addr().Unmap().WithZone(""), from.Port()), buf[:size])
		}
	}
}

// writer sends datagrams one call at a time.
type writer struct {
	conn *net.UDPConn
}

func newWriter(conn *net.UDPConn) (*writer, error) { return &writer{conn: conn}, nil }

func (w *writer) write(datagrams []engine.Datagram) {
	for _, d := range datagrams {
		_, _ = w.conn.WriteToUDPAddrPort(d.Data, d.To.Endpoint)
	}
}

// backlogged cannot tell here. The ring's writes wait for room instead of failing.
func (s *Socket) backlogged() bool { return false }

// Segments reports whether the kernel can cut one write into many datagrams.
func (s *Socket) Segments() bool { return false }

// Shed does nothing here: a flood is read, and dropped at the queues.
func (s *Socket) Shed(bool) (dropped uint32) { return 0 }
