package fleet

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"
)

// A port is an address that a node listens on. One that the fleet picked stays
// bound until the node starts, which leaves others only a moment to take it.
type port struct {
	addr  netip.AddrPort
	bind  binder
	fixed bool      // never probed or moved: it may be in another network namespace
	held  io.Closer // nil unless reserved
}

// A binder opens a socket and returns the port that it got.
type binder func(netip.AddrPort) (io.Closer, uint16, error)

func bindUDP(addr netip.AddrPort) (io.Closer, uint16, error) {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(addr))
	if err != nil {
		return nil, 0, err
	}
	return conn, conn.LocalAddr().(*net.UDPAddr).AddrPort().Port(), nil
}

func bindTCP(addr netip.AddrPort) (io.Closer, uint16, error) {
	listener, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(addr))
	if err != nil {
		return nil, 0, err
	}
	return listener, listener.Addr().(*net.TCPAddr).AddrPort().Port(), nil
}

// reserve holds the present port if it is free, and otherwise moves to one that is.
func (p *port) reserve() error {
	if p.fixed || p.held != nil {
		return nil
	}
	held, number, err := p.bind(p.addr)
	if err != nil {
		held, number, err = p.bind(netip.AddrPortFrom(p.addr.Addr(), 0))
	}
	if err != nil {
		return fmt.Errorf("no free port on %s: %w", p.addr.Addr(), err)
	}
	p.held, p.addr = held, netip.AddrPortFrom(p.addr.Addr(), number)
	return nil
}

func (p *port) release() {
	if p.held != nil {
		p.held.Close()
		p.held = nil
	}
}

// mentionsBusyPort reports whether a log holds the operating system's words for
// a taken port, on Unix or on Windows.
func mentionsBusyPort(log string) bool {
	return strings.Contains(log, "already in use") ||
		strings.Contains(log, "Only one usage of each socket address")
}
