package node

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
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
		ips, err = r.LookupNetIP(ctx, "ip", host)
		if err != nil {
			return resolution{failure: fmt.Sprintf("seed %s does not resolve (%v)", host, err)}
		}
	}
	var found resolution
	for _, ip := range ips {
		found.addrs = append(found.addrs, wire.NewAddr(netip.AddrPortFrom(ip, port)))
	}
	return found
}

// SetSeeds replaces the seeds, written as in the config. Names resolve in the
// background. A member merges with the ring of a new seed; a joining node that is
// left with no seed does not found a ring.
func (n *Node) SetSeeds(seeds ...string) error {
	cfg := n.cfg
	cfg.Seeds = slices.Clone(seeds)
	if err := cfg.Validate(); err != nil {
		return err
	}
	if n.life.Err() != nil {
		return ErrClosed
	}
	select {
	case n.newSeeds <- cfg.Seeds:
		return nil
	case <-n.life.Done():
		return ErrClosed
	}
}

// seedBook is what each seed stands for at present.
type seedBook struct {
	mu    sync.Mutex
	seeds []string
	found []resolution
}

// replace keeps what is known of the seeds that stay, and resolves no name.
func (b *seedBook) replace(ctx context.Context, seeds []string) {
	found := make([]resolution, len(seeds))
	for i, seed := range seeds {
		if old := slices.Index(b.seeds, seed); old >= 0 {
			found[i] = b.found[old]
		} else {
			found[i] = resolveSeed(ctx, nil, seed)
		}
	}
	b.seeds, b.found = seeds, found
}

// record reports whether found is news.
func (b *seedBook) record(i int, found resolution) bool {
	old := b.found[i]
	if found.failure != "" {
		found.addrs = old.addrs // better old than none
	}
	b.found[i] = found
	return found.failure != old.failure || !slices.Equal(found.addrs, old.addrs)
}

func (b *seedBook) flatten() (addrs []wire.Addr, failures []string) {
	for _, r := range b.found {
		addrs = append(addrs, r.addrs...)
		if r.failure != "" {
			failures = append(failures, r.failure)
		}
	}
	return addrs, failures
}

// runResolver follows each seed apart, so that a slow name delays no other.
func (n *Node) runResolver() {
	for n.life.Err() == nil {
		ctx, cancel := context.WithCancel(n.life)
		var followers sync.WaitGroup
		for i := range n.seeds.seeds {
			followers.Go(func() { n.followSeed(ctx, i) })
		}
		var next []string
		select {
		case next = <-n.newSeeds:
		case <-n.life.Done():
		}
		cancel()
		followers.Wait()
		n.seeds.replace(n.life, next)
		n.postSeeds()
	}
}

// followSeed keeps the addresses of one seed current, off the handler: often
// while the node is joining, and rarely afterwards.
func (n *Node) followSeed(ctx context.Context, i int) {
	for pause := n.cfg.Timeouts.Update; ; pause = min(2*pause, n.cfg.Timeouts.Join) {
		member, changed := n.membership.get()
		found := resolveSeed(ctx, n.resolver, n.seeds.seeds[i])
		if ctx.Err() != nil {
			return
		}
		n.seeds.mu.Lock()
		if n.seeds.record(i, found) {
			n.postSeeds() // under the lock, so that the latest is posted last
		}
		n.seeds.mu.Unlock()

		wait := pause
		if member {
			wait = memberResolvePeriod
		}
		select {
		case <-time.After(wait):
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (n *Node) postSeeds() {
	addrs, failures := n.seeds.flatten()
	_ = n.post(n.life, engine.Control, engine.CallFunc(func() { n.setSeeds(addrs, failures) })) // fails only as the node stops
}

// setSeeds runs on the handler.
func (n *Node) setSeeds(addrs []wire.Addr, failures []string) {
	n.report.unresolved = failures
	n.engine.Chord.SetSeeds(addrs)
}
