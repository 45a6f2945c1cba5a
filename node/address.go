package node

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// listen settles the node's address and binds its socket.
func (n *Node) listen() (self wire.Addr, err error) {
	ip, err := n.ownIP()
	if err != nil {
		return self, err
	}
	bind := n.cfg.Bind
	if !bind.IsValid() {
		bind = defaultBind(ip)
	}
	n.socket, err = transport.Listen(netip.AddrPortFrom(bind, uint16(n.cfg.Port)))
	if err != nil {
		return self, fmt.Errorf("cannot bind the ring's port (see port and bind): %w", err)
	}
	return wire.NewAddr(netip.AddrPortFrom(ip, n.socket.Port())), nil
}

// logBuffers gives no warning, since most hosts have the cap and a node works with it.
func logBuffers(log *slog.Logger, b transport.Buffers) {
	if b.Remedy != "" {
		log.Info("the kernel capped the socket's buffers, so a burst may lose datagrams",
			"receive_bytes", b.Receive, "send_bytes", b.Send, "asked_bytes", b.Asked, "raise_with", b.Remedy)
	}
}

// ownIP returns the address at which others reach this node.
func (n *Node) ownIP() (netip.Addr, error) {
	switch cfg := &n.cfg; {
	case cfg.IP.IsValid():
		return cfg.IP.Unmap(), nil
	case cfg.Bind.IsValid() && !cfg.Bind.IsUnspecified():
		return cfg.Bind.Unmap(), nil
	case len(cfg.Seeds) == 0:
		return netip.AddrFrom4([4]byte{127, 0, 0, 1}), nil
	}
	return n.routeToSeeds()
}

// routeToSeeds returns the local address of the route to the first seed that
// has one. It keeps to the configured order, so that the node's id does not
// depend on which name resolves soonest, and waits for no later seed.
func (n *Node) routeToSeeds() (netip.Addr, error) {
	var resolving sync.WaitGroup
	defer resolving.Wait()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	results := make([]chan resolution, len(n.cfg.Seeds))
	for i, seed := range n.cfg.Seeds {
		results[i] = make(chan resolution, 1)
		resolving.Go(func() { results[i] <- resolveSeed(ctx, n.resolver, seed) })
	}

	var failures []string
	for _, result := range results {
		found := <-result
		if found.failure != "" {
			failures = append(failures, found.failure)
		}
		for _, seed := range found.addrs {
			// Connecting a UDP socket picks a route and sends nothing.
			conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(seed.Endpoint))
			if err != nil {
				failures = append(failures, fmt.Sprintf("no route to %s", seed))
				continue
			}
			ip := conn.LocalAddr().(*net.UDPAddr).AddrPort().Addr().Unmap()
			return ip, conn.Close()
		}
	}
	return netip.Addr{}, errors.New("cannot take ip from the route to a seed, so set it: " + strings.Join(failures, "; "))
}

// defaultBind returns ip if this host has it, so that datagrams leave from the
// address that they name. Behind a NAT it returns the wildcard.
func defaultBind(ip netip.Addr) netip.Addr {
	if conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))); err == nil {
		_ = conn.Close()
		return ip
	}
	if ip.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}
