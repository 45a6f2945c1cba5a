package fleet

import (
	"fmt"
	"io"
	"net"
	"net/netip"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// maxPicks bounds the search for a port that suits.
const maxPicks = 4096

// A port is an address that a node listens on. One that the fleet picked stays
// bound until the node starts, which leaves others only a moment to take it.
type port struct {
	addr  netip.AddrPort
	bind  binder
	fixed bool               // never probed or moved: it may be in another network namespace
	suits func(ring.ID) bool // nil if any id will do
	held  io.Closer          // nil unless reserved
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
	ip := p.addr.Addr()
	anyPort := netip.AddrPortFrom(ip, 0)
	held, number, err := p.bind(p.addr)
	if err != nil {
		held, number, err = p.bind(anyPort)
	}
	for picks := 1; err == nil; picks++ {
		addr := netip.AddrPortFrom(ip, number)
		if p.suits == nil || p.suits(wire.NewAddr(addr).ID) {
			p.held = held
			p.addr = addr
			return nil
		}
		held.Close()
		if picks == maxPicks {
			return fmt.Errorf("none of %d free ports on %s gives an id that suits", maxPicks, ip)
		}
		held, number, err = p.bind(anyPort)
	}
	return fmt.Errorf("no free port on %s: %w", ip, err)
}

// release closes the socket that reserve has opened, if any.
func (p *port) release() {
	if p.held != nil {
		p.held.Close()
		p.held = nil
	}
}

// FreeUDP returns addr if it can be bound now, and otherwise a free port of its IP.
func FreeUDP(addr netip.AddrPort) (netip.AddrPort, error) { return free(addr, bindUDP) }

// FreeTCP is FreeUDP for TCP.
func FreeTCP(addr netip.AddrPort) (netip.AddrPort, error) { return free(addr, bindTCP) }

func free(addr netip.AddrPort, bind binder) (netip.AddrPort, error) {
	p := port{addr: addr, bind: bind}
	defer p.release()
	err := p.reserve()
	return p.addr, err
}

// mentionsBusyPort reports whether a log holds the operating system's words for
// a taken port, on Unix or on Windows.
func mentionsBusyPort(log string) bool {
	return strings.Contains(log, "already in use") ||
		strings.Contains(log, "Only one usage of each socket address")
}
