package node

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/engine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// Resolver turns the name of a seed into addresses. A [net.Resolver] is one.
type Resolver interface {
	LookupNetIP(ctx context.Context, network, host string) ([]netip.Addr, error)
}

const (
	resolveTimeout = 5 * time.Second
	// A member needs its seeds only to find other rings.
	memberResolvePeriod = 5 * time.Minute
)

// resolution is what one configured seed stands for.
type resolution struct {
	addrs   []wire.Addr
	failure string
}

// resolveSeed needs no resolver for an IP.
func resolveSeed(ctx context.Context, r Resolver, seed string) resolution {
	host, port, err := config.ParseSeed(seed)
	if err != nil {
		return resolution{failure: err.Error()}
	}
	var ips []netip.Addr
	if ip, notIP := netip.ParseAddr(host); notIP == nil {
		ips = append(ips, ip)
	} else if r != nil {
		ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
		defer cancel()
		if ips, err = r.LookupNetIP(ctx, "ip", host); err != nil {
			return resolution{failure: fmt.Sprintf("seed %s does not resolve (%v)", host, err)}
		}
	}
	var found resolution
	for _, ip := range ips {
		found.addrs = append(found.addrs, wire.NewAddr(netip.AddrPortFrom(ip, port)))
	}
	return found
}

// resolveEach resolves all seeds at once, so that a slow name delays no other.
// It calls each, one call at a time, as the results come.
func resolveEach(ctx context.Context, r Resolver, seeds []string, each func(i int, found resolution)) {
	var mu sync.Mutex
	var all sync.WaitGroup
	for i, seed := range seeds {
		all.Go(func() {
			found := resolveSeed(ctx, r, seed)
			mu.Lock()
			defer mu.Unlock()
			each(i, found)
		})
	}
	all.Wait()
}

func resolveAll(ctx context.Context, r Resolver, seeds []string) []resolution {
	results := make([]resolution, len(seeds))
	resolveEach(ctx, r, seeds, func(i int, found resolution) { results[i] = found })
	return results
}

func flatten(results []resolution) (addrs []wire.Addr, failures []string) {
	for _, r := range results {
		addrs = append(addrs, r.addrs...)
		if r.failure != "" {
			failures = append(failures, r.failure)
		}
	}
	return addrs, failures
}

// runResolver keeps the addresses of the seeds current, off the handler: often
// while the node is joining, and rarely afterwards.
func (n *Node) runResolver() {
	results := resolveAll(n.life, nil, n.cfg.Seeds)
	for pause := n.cfg.Timeouts.Update; ; pause = min(2*pause, n.cfg.Timeouts.Join) {
		member, changed := n.membership.get()
		resolveEach(n.life, n.resolver, n.cfg.Seeds, func(i int, found resolution) {
			if found.failure != "" {
				found.addrs = results[i].addrs // better old than none
			}
			if found.failure != results[i].failure || !slices.Equal(found.addrs, results[i].addrs) {
				results[i] = found
				addrs, failures := flatten(results)
				_ = n.post(n.life, engine.Control, engine.CallFunc(func() { n.setSeeds(addrs, failures) }))
			}
		})
		wait := pause
		if member {
			wait = memberResolvePeriod
		}
		select {
		case <-time.After(wait):
		case <-changed:
		case <-n.life.Done():
			return
		}
	}
}

// setSeeds runs on the handler.
func (n *Node) setSeeds(addrs []wire.Addr, failures []string) {
	n.report.unresolved = failures
	n.engine.Chord.SetSeeds(addrs)
}
