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

// An origin is the IP from which a socket's datagrams are to leave. It is immutable:
// the socket replaces it as a whole.
type origin struct {
	ip netip.Addr
	// configured is set if the operator has named ip.
	configured bool
	// held is set if the host had ip when this origin was made.
	held bool
	// control pins a datagram to ip. It is nil unless the socket is a wildcard and ip is held.
	control []byte
}

// covers reports whether a datagram to peer is to leave from o's IP. If not, the route chooses.
func (o *origin) covers(peer netip.Addr) bool {
	if !o.held || o.ip.Is4() != peer.Is4() {
		return false
	}
	if peer.IsLoopback() {
		// A peer on loopback is reached from loopback, unless the operator has named our IP.
		return o.ip.IsLoopback() || o.configured
	}
	return !o.ip.IsLoopback() // loopback reaches no other host
}

// controlFor returns the control message to send with a datagram to peer, or nil if it needs none.
func (o *origin) controlFor(peer netip.Addr) []byte {
	if o.control == nil || !o.covers(peer) {
		return nil
	}
	return o.control
}

// lost reports whether the host had the IP and has it no more.
func (o *origin) lost() bool {
	if !o.held {
		return false
	}
	_, err := connect(o.ip, netip.AddrPortFrom(o.ip, anyPort))
	call, failed := errors.AsType[*os.SyscallError](err)
	// If we could not even open a socket, as when out of descriptors, we have learned nothing.
	return failed && call.Syscall != "socket"
}

func newOrigin(ip netip.Addr, configured bool) *origin {
	o := &origin{ip: ip, configured: configured, held: HostHas(ip)}
	if !o.held {
		return o
	}
	if ip.Is4() {
		o.control = (&ipv4.ControlMessage{Src: ip.AsSlice()}).Marshal()
	} else {
		o.control = (&ipv6.ControlMessage{Src: ip.AsSlice()}).Marshal()
	}
	return o
}

// SendFrom has a wildcard socket's datagrams leave from ip, if the host has it.
// configured says that the operator has named ip. After such a call, later ones do nothing.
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

// Source implements handler.Link: it returns the address that this host would send to peer from,
// or an invalid one if it cannot reach peer. It costs a few system calls.
func (s *Socket) Source(peer netip.AddrPort) netip.AddrPort {
	outOfBounds := s.confined && !peer.Addr().IsLoopback()
	if !s.hasFamilyOf(peer.Addr()) || outOfBounds {
		return netip.AddrPort{}
	}
	ip := s.sourceIP(peer)
	if !ip.IsValid() {
		return netip.AddrPort{}
	}
	return netip.AddrPortFrom(ip, s.bound.Port())
}

// sourceIP uses the origin's IP only if the operator named it. Otherwise it asks for the
// route afresh, so that a node whose address has gone finds its next.
func (s *Socket) sourceIP(peer netip.AddrPort) netip.Addr {
	if !s.Wildcard() {
		return s.bound.Addr()
	}
	if o := s.origin.Load(); o.configured && o.covers(peer.Addr()) && HostHas(o.ip) {
		return o.ip
	}
	return Route(peer)
}

// hasFamilyOf reports whether the socket has peer's address family.
func (s *Socket) hasFamilyOf(peer netip.Addr) bool {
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
