package transport

import (
	"net"
	"net/netip"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// sidePort is a second socket, from which a node dials back: a joiner that hears from this port,
// which it has never sent to, has no NAT or firewall in its way that filters by port.
// It is opened on first use, and never read.
type sidePort struct {
	mu     sync.Mutex // orders opening and closing
	closed bool
	conn   *net.UDPConn
	writer *writer
}

// writeFromSidePort opens the side port if need be, and sends from it.
func (s *Socket) writeFromSidePort(datagrams []handler.Datagram) {
	p := &s.side
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.closed {
		return
	}
	if p.conn == nil {
		conn, w, err := s.open(netip.AddrPortFrom(s.bound.Addr(), 0))
		if err != nil {
			s.refused(datagrams[0].To.Endpoint, err)
			return
		}
		_ = conn.SetReadBuffer(1) // as small as can be, since whatever arrives stays there
		p.conn = conn
		p.writer = w
	}
	p.writer.write(datagrams)
}

func (p *sidePort) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	if p.conn != nil {
		_ = p.conn.Close()
	}
}
