// Package address chooses the address at which a node is reached, and the one that it binds.
package address

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
)

// Own returns the address at which others reach this node.
func Own(cfg *config.Config, r seeds.Resolver) (netip.Addr, error) {
	switch {
	case cfg.IP.IsValid():
		return cfg.IP.Unmap(), nil
	case cfg.Bind.IsValid() && !cfg.Bind.IsUnspecified():
		return cfg.Bind.Unmap(), nil
	case len(cfg.Seeds) == 0:
		return netip.AddrFrom4([4]byte{127, 0, 0, 1}), nil
	}
	return routeToSeeds(cfg.Seeds, r)
}

// routeToSeeds returns the local address of the route to the first seed that
// has one. It keeps to the configured order, so that the node's id does not
// depend on which name resolves soonest, and waits for no later seed.
func routeToSeeds(names []string, r seeds.Resolver) (netip.Addr, error) {
	var resolving sync.WaitGroup
	defer resolving.Wait()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	results := make([]chan seeds.Resolution, len(names))
	for i, seed := range names {
		results[i] = make(chan seeds.Resolution, 1)
		resolving.Go(func() { results[i] <- seeds.Resolve(ctx, r, seed) })
	}

	var failures []string
	for _, result := range results {
		found := <-result
		if found.Failure != "" {
			failures = append(failures, found.Failure)
		}
		for _, seed := range found.Addrs {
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

// DefaultBind returns ip if this host has it, so that datagrams leave from the
// address that they name. Behind a NAT it returns the wildcard.
func DefaultBind(ip netip.Addr) netip.Addr {
	if conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(ip, 0))); err == nil {
		_ = conn.Close()
		return ip
	}
	if ip.Is4() {
		return netip.IPv4Unspecified()
	}
	return netip.IPv6Unspecified()
}
