package transport

import (
	"net"
	"net/netip"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
)

// Source implements engine.Link.
func (s *Socket) Source(peer netip.AddrPort) netip.AddrPort {
	bound := s.conn.LocalAddr().(*net.UDPAddr).AddrPort()
	ip := bound.Addr().Unmap()
	if ip.IsUnspecified() {
		// Connecting a UDP socket picks a route and sends nothing.
		conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer))
		if err != nil {
			return netip.AddrPort{}
		}
		defer conn.Close()
		ip = conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
	}
	return netip.AddrPortFrom(ip, bound.Port())
}

func (s *Socket) writeFromSidePort(d *engine.Datagram) {
	from := netip.AddrPortFrom(s.Source(d.To.Endpoint).Addr(), 0)
	if conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(from)); err == nil {
		_, _ = conn.WriteToUDPAddrPort(d.Data, d.To.Endpoint)
		_ = conn.Close()
	}
}
