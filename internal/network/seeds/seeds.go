// Package seeds turns the configured seeds into addresses, and keeps those current.
package seeds

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Resolver turns the name of a seed into addresses. A [net.Resolver] is one.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

const resolveTimeout = 5 * time.Second

// Resolution is what one configured seed stands for.
type Resolution struct {
	Addrs   []wire.Addr
	Failure string
}

// Resolve needs no resolver for an IP.
func Resolve(ctx context.Context, r Resolver, seed string) Resolution {
	host, port, err := config.ParseSeed(seed)
	if err != nil {
		return Resolution{Failure: err.Error()}
	}
	var ips []netip.Addr
	if ip, notIP := netip.ParseAddr(host); notIP == nil {
		ips = append(ips, ip)
	} else if r != nil {
		ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
		defer cancel()
		ips, err = r.LookupNetIP(ctx, "ip", host)
		if err != nil {
			return Resolution{Failure: fmt.Sprintf("seed %s does not resolve (%v)", host, err)}
		}
	}
	var found Resolution
	for _, ip := range ips {
		found.Addrs = append(found.Addrs, wire.NewAddr(netip.AddrPortFrom(ip, port)))
	}
	return found
}
