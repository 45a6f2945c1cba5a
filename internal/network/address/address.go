// Package address chooses the address that a node starts with, and binds its socket. Start at [Listen].
package address

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/network/seeds"
	"github.com/enecuum-chord/enecuum-chord/internal/network/transport"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

var localhost = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// A choice is a node's first IP.
type choice struct {
	ip netip.Addr
	// eitherFamily is set if the seed that decided ip has both IPv4 and IPv6 addresses, and is
	// not this node. The ring may then turn out to be of the other family.
	eitherFamily bool
}

// choose takes the first of these that there is: the configured ip, a bind address that is no
// wildcard, and the host's address on the route to a seed. A node without seeds gets localhost.
func choose(cfg *config.Config, r seeds.Resolver) (choice, error) {
	switch {
	case cfg.IP.IsValid():
		return choice{ip: cfg.IP.Unmap()}, nil
	case cfg.Bind.IsValid() && !cfg.Bind.IsUnspecified():
		return choice{ip: cfg.Bind.Unmap()}, nil
	case len(cfg.Seeds) == 0:
		return choice{ip: localhost}, nil
	}
	return routeToSeeds(cfg, r)
}

// routeToSeeds returns the local address of the route to the first seed that
// has one. It keeps to the configured order, so that the node's id does not
// depend on which name resolves soonest, and cancels the lookups of later seeds.
// If there is no route but some seed names this host, it falls back on hostIP.
func routeToSeeds(cfg *config.Config, r seeds.Resolver) (choice, error) {
	var resolving sync.WaitGroup
	defer resolving.Wait()
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	results := make([]chan seeds.Resolution, len(cfg.Seeds))
	for i, seed := range cfg.Seeds {
		results[i] = make(chan seeds.Resolution, 1)
		resolving.Go(func() { results[i] <- seeds.Resolve(ctx, r, seed) })
	}

	var failures []string
	namesThisHost := false
	onlyIPv4 := cfg.Bind.Unmap().Is4()
	for _, result := range results {
		found := <-result
		if found.Failure != "" {
			failures = append(failures, found.Failure)
		}
		if found.HostPort != 0 { // the route there says nothing of how others reach this host
			namesThisHost = true
			continue
		}
		for _, seed := range found.Addrs {
			switch ip := transport.Route(seed.Endpoint); {
			case onlyIPv4 && seed.Endpoint.Addr().Is6():
				failures = append(failures, fmt.Sprintf("%s is IPv6, and bind is IPv4", seed))
			case !ip.IsValid():
				failures = append(failures, fmt.Sprintf("no route to %s over %s", seed, Family(seed.Endpoint.Addr())))
			default:
				otherFamily := func(a wire.Addr) bool { return a.Endpoint.Addr().Is4() != ip.Is4() }
				isSelf := seed.Endpoint == netip.AddrPortFrom(ip, uint16(cfg.Port))
				return choice{ip: ip, eitherFamily: !isSelf && slices.ContainsFunc(found.Addrs, otherFamily)}, nil
			}
		}
	}
	if namesThisHost {
		return choice{ip: hostIP(onlyIPv4)}, nil
	}
	return choice{}, errors.New("cannot take ip from the route to a seed, so set it: " + strings.Join(failures, "; "))
}

// farAway holds addresses that are reserved for documentation, so only a host's default routes lead there.
var farAway = [...]netip.AddrPort{netip.MustParseAddrPort("203.0.113.1:9"), netip.MustParseAddrPort("[2001:db8:ffff::1]:9")}

// hostIP returns the address of the default route, or else of an interface, IPv4
// first. If the host has no such address, it returns the loopback one of the host's own name.
func hostIP(onlyIPv4 bool) netip.Addr {
	var candidates []netip.Addr
	for _, peer := range farAway {
		candidates = append(candidates, transport.Route(peer))
	}
	candidates = append(candidates, interfaceIPs()...)
	var ips []netip.Addr
	for _, ip := range candidates {
		if ip.IsGlobalUnicast() { // which a private address is too
			ips = append(ips, ip)
		}
	}
	if i := slices.IndexFunc(ips, netip.Addr.Is4); i >= 0 {
		return ips[i]
	}
	if len(ips) > 0 && !onlyIPv4 {
		return ips[0]
	}
	return seeds.OwnName
}

// interfaceIPs returns the IP from which the host sends into each of its subnets. Asking for
// the route gives a stable address rather than a temporary one, and an invalid one for a link that is down.
func interfaceIPs() (ips []netip.Addr) {
	assigned, _ := net.InterfaceAddrs() // a sandbox may forbid it
	for _, a := range assigned {
		subnet, err := netip.ParsePrefix(a.String())
		if err != nil {
			continue
		}
		inside := subnet.Masked().Addr().Next()
		if !subnet.Contains(inside) { // the subnet is a single address
			inside = subnet.Addr()
		}
		ips = append(ips, transport.Route(netip.AddrPortFrom(inside, wire.DefaultPort)))
	}
	return ips
}

// Family returns "IPv4" or "IPv6".
func Family(ip netip.Addr) string {
	if ip.Is4() {
		return "IPv4"
	}
	return "IPv6"
}
