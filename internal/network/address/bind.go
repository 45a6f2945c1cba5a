package address

import (
	"errors"
	"fmt"
	"net/netip"
	"syscall"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Listen returns a node's socket, and the address that the node starts with.
func Listen(cfg *config.Config, r seeds.Resolver) (*transport.Socket, wire.Addr, error) {
	first, err := choose(cfg, r)
	if err != nil {
		return nil, wire.Addr{}, err
	}
	socket, err := bind(cfg, first)
	if err != nil {
		return nil, wire.Addr{}, fmt.Errorf("cannot bind the ring's port (see port and bind): %w", err)
	}
	socket.SendFrom(first.ip, cfg.IP.IsValid())
	return socket, wire.NewAddr(netip.AddrPortFrom(first.ip, socket.Port())), nil
}

// bind opens the socket. Unless the config names a bind address, it takes a wildcard for an IP that
// may change, or that the host lacks, as behind a NAT. A node on loopback stays there.
func bind(cfg *config.Config, first choice) (*transport.Socket, error) {
	port := uint16(cfg.Port)
	at := func(ip netip.Addr) (*transport.Socket, error) { return transport.Listen(netip.AddrPortFrom(ip, port)) }
	switch {
	case cfg.Bind.IsValid():
		return at(cfg.Bind)
	case cfg.IP.IsValid() && transport.HostHas(first.ip):
		return at(first.ip)
	case cfg.IP.IsValid() && first.ip.Is4():
		return at(netip.IPv4Unspecified())
	case cfg.IP.IsValid():
		return at(netip.IPv6Unspecified())
	case first.ip.IsLoopback():
		if first.eitherFamily {
			// If the system cannot do this, one family will have to serve.
			if socket, err := transport.ListenOnLoopback(port); err == nil {
				return socket, nil
			}
		}
		return at(first.ip)
	}
	socket, err := at(netip.IPv6Unspecified()) // which takes IPv4 too
	ipv6MayBeOff := err != nil && !errors.Is(err, syscall.EADDRINUSE)
	if ipv6MayBeOff && first.ip.Is4() {
		return at(netip.IPv4Unspecified())
	}
	return socket, err
}
