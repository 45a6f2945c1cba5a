//go:build !linux

package transport

import (
	"errors"
	"net"
	"net/netip"
	"syscall"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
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
	socket *Socket
	conn   *net.UDPConn
}

func newWriter(s *Socket, conn *net.UDPConn) (*writer, error) {
	return &writer{socket: s, conn: conn}, nil
}

// forBulk returns w itself, which has no state here, and so serves any goroutine.
func (w *writer) forBulk() *writer { return w }

func (w *writer) write(datagrams []handler.Datagram) {
	for _, d := range datagrams {
		to := d.To.Endpoint
		control := w.socket.origin.Load().controlFor(to.Addr())
		err := w.writeOne(d.Data, control, to)
		w.socket.record(to, err)
	}
}

// writeOne sends one datagram. If the system cannot pin the source IP on this kind of socket, the route chooses it.
func (w *writer) writeOne(data, control []byte, to netip.AddrPort) error {
	_, _, err := w.conn.WriteMsgUDPAddrPort(data, control, to)
	if len(control) > 0 && errors.Is(err, syscall.EINVAL) {
		_, err = w.conn.WriteToUDPAddrPort(data, to)
	}
	return err
}

// preferStable leaves the choice of an IPv6 address to the system.
func preferStable(_, _ string, _ syscall.RawConn) error { return nil }

func keepToLoopback(_, _ string, _ syscall.RawConn) error { return errors.ErrUnsupported }

// SegmentSize returns 0, as nothing is segmented here.
func SegmentSize([]byte) int { return 0 }

func (s *Socket) writeSegmented([]byte, int, netip.AddrPort) (taken bool) { return false }

// backlog cannot tell here. The ring's writes wait for room instead of failing.
func (s *Socket) backlog() int { return 0 }

// Segments reports whether the kernel can cut one write into many datagrams.
func (s *Socket) Segments() bool { return false }

// Shed does nothing here: a flood is read, and dropped at the queues.
func (s *Socket) Shed(bool) (dropped uint32) { return 0 }
