package transport

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"os"

	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"
)

// An origin is the IP from which a socket's datagrams are to leave. It never changes.
type origin struct {
	ip netip.Addr
	// configured is set if the operator has named ip, and held if the host has had it.
	configured, held bool
	// control pins a datagram to ip. It is nil unless the socket is a wildcard and ip is held.
	control []byte
}

// covers reports whether a datagram to peer leaves from o's IP. Loopback reaches no
// other host, and a node on loopback is reached from there unless the operator says otherwise.
func (o *origin) covers(peer netip.Addr) bool {
	sameScope := o.ip.IsLoopback() == peer.IsLoopback()
	return o.held && o.ip.Is4() == peer.Is4() && (sameScope || o.configured && peer.IsLoopback())
}

func (o *origin) controlFor(peer netip.Addr) []byte {
	if o.control == nil || !o.covers(peer) {
		return nil
	}
	return o.control
}

// lost reports whether the host has had the IP and has it no more. Want of a socket
// with which to look says nothing of that.
func (o *origin) lost() bool {
	if !o.held {
		return false
	}
	_, err := connect(o.ip, netip.AddrPortFrom(o.ip, anyPort))
	call, failed := errors.AsType[*os.SyscallError](err)
	return failed && call.Syscall != "socket"
}

func newOrigin(ip netip.Addr, configured bool) *origin {
	o := &origin{ip: ip, configured: configured, held: HostHas(ip)}
	switch {
	case !o.held:
	case ip.Is4():
		o.control = (&ipv4.ControlMessage{Src: ip.AsSlice()}).Marshal()
	default:
		o.control = (&ipv6.ControlMessage{Src: ip.AsSlice()}).Marshal()
	}
	return o
}

// SendFrom has a wildcard socket's datagrams leave from ip, if the host has it.
// A configured IP outlasts any that is given later.
func (s *Socket) SendFrom(ip netip.Addr, configured bool) {
	if s.Wildcard() && !s.origin.Load().configured {
		s.origin.Store(newOrigin(ip, configured))
	}
}

// CheckAddress returns the IP that datagrams are to leave from, and whether the
// host has lost it. If the host has only now gained it, they leave from it henceforth.
func (s *Socket) CheckAddress() (ip netip.Addr, gone bool) {
	o := s.origin.Load()
	if !o.held && o.ip.IsValid() {
		s.origin.CompareAndSwap(o, newOrigin(o.ip, o.configured))
	}
	return o.ip, o.lost()
}

// Source implements engine.Link. It passes over an IP that was not configured, so
// that a node whose address has gone finds its next. It costs a few system calls.
func (s *Socket) Source(peer netip.AddrPort) netip.AddrPort {
	ip := s.bound.Addr()
	switch o := s.origin.Load(); {
	case !s.reaches(peer.Addr()), s.confined && !peer.Addr().IsLoopback():
		return netip.AddrPort{}
	case !s.Wildcard():
	case o.configured && o.covers(peer.Addr()) && HostHas(o.ip):
		ip = o.ip
	default:
		ip = Route(peer)
	}
	if !ip.IsValid() {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip, s.bound.Port())
}

// reaches reports whether the socket has peer's address family.
func (s *Socket) reaches(peer netip.Addr) bool {
	return s.bound.Addr() == netip.IPv6Unspecified() || s.bound.Addr().Is4() == peer.Is4()
}

// Route returns the IP that the host would send to peer from, a stable one before
// a temporary one. It is invalid if there is no route.
func Route(peer netip.AddrPort) netip.Addr {
	ip, _ := connect(netip.Addr{}, peer)
	return ip
}

// HostHas reports whether this host can send from ip. That it can bind ip is no proof,
// as some hosts let any address be bound.
func HostHas(ip netip.Addr) bool {
	_, err := connect(ip, netip.AddrPortFrom(ip, anyPort))
	return err == nil
}

// anyPort completes an address that is connected to, and never written to.
const anyPort = 9

// connect returns the local IP of a connected UDP socket, which picks a route and sends nothing.
func connect(from netip.Addr, to netip.AddrPort) (netip.Addr, error) {
	dialer := net.Dialer{Control: preferStable}
	conn, err := dialer.DialUDP(context.Background(), "udp", netip.AddrPortFrom(from, 0), to)
	if err != nil {
		return netip.Addr{}, err
	}
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap().WithZone(""), nil
}
