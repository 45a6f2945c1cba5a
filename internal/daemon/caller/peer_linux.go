package caller

import (
	"errors"
	"fmt"
	"net"
	"net/netip"

	"golang.org/x/sys/unix"
)

var errGone = errors.New("no process on this machine holds the other end of the connection")

// peerUID returns the owner of the socket at the other end of conn.
func peerUID(conn net.Conn) (int, error) {
	tcp, ok := conn.(*net.TCPConn)
	if !ok {
		return 0, fmt.Errorf("%T is no TCP connection", conn)
	}
	// Our remote address is the peer's local one.
	peer, err := findSocket(endpoint(tcp.RemoteAddr()), endpoint(tcp.LocalAddr()))
	if err != nil {
		return 0, err
	}
	// A socket that has been closed lingers with no inode, and is then said to be root's.
	if peer.Inode == 0 {
		return 0, errGone
	}
	// A caller can reset its connection and leave its request to be read, and another user may
	// then get the same port. While both ends are connected, they are the ends of one connection.
	if !peer.connected() || !connected(tcp) {
		return 0, errGone
	}
	uid := int(peer.UID)
	if err := checkMapped(uid); err != nil {
		return 0, err
	}
	return uid, nil
}

// endpoint returns a TCP address, with an IPv4 one in its plain form and never mapped into IPv6.
func endpoint(addr net.Addr) netip.AddrPort {
	tcp, _ := addr.(*net.TCPAddr) // nil gives the zero value, which no socket has
	return netip.AddrPortFrom(tcp.AddrPort().Addr().Unmap(), tcp.AddrPort().Port())
}

// connected reports whether our own end still has its peer. It has not once conn has been reset or closed.
func connected(conn *net.TCPConn) bool {
	raw, err := conn.SyscallConn()
	if err != nil {
		return false
	}
	var noPeer error
	err = raw.Control(func(fd uintptr) { _, noPeer = unix.Getpeername(int(fd)) })
	return err == nil && noPeer == nil
}
