// Package seeds turns the configured seeds into addresses, and keeps those current.
package seeds

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"sync"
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
	// HostPort is the seed's port if its name is this host's own, and otherwise 0.
	HostPort uint16
}

// Resolve needs no resolver for an IP.
func Resolve(ctx context.Context, r Resolver, seed string) Resolution {
	host, port, err := config.ParseSeed(seed)
	if err != nil {
		return Resolution{Failure: err.Error()}
	}
	var ips []netip.Addr
	ip, notIP := netip.ParseAddr(host)
	if notIP == nil {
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
		if notIP != nil && ip.Unmap() == OwnName {
			found.HostPort = port
		} else {
			found.Addrs = append(found.Addrs, wire.NewAddr(netip.AddrPortFrom(ip, port)))
		}
	}
	return found
}

// memberPeriod is long, since a member needs its seeds only to find other rings.
const memberPeriod = 5 * time.Minute

// A Tracker knows what each seed stands for at present.
type Tracker struct {
	Resolver Resolver
	Timeouts config.Timeouts
	// Membership also returns a channel that is closed at its next change.
	Membership func() (member bool, changed <-chan struct{})
	// Changed is given what all the seeds stand for.
	Changed func(List)

	mu    sync.Mutex
	seeds []string
	found List
}

// Set keeps what is known of the seeds that stay, resolves no name, and returns
// what they stand for. It must not be called while Run runs.
func (t *Tracker) Set(seeds []string) List {
	found := make([]Resolution, len(seeds))
	for i, seed := range seeds {
		if old := slices.Index(t.seeds, seed); old >= 0 {
			found[i] = t.found[old]
		} else {
			found[i] = Resolve(context.Background(), nil, seed)
		}
	}
	t.seeds, t.found = seeds, found
	return slices.Clone(found)
}

// Run follows each seed apart, so that a slow name delays no other, and takes
// new lists from replacements until life ends.
func (t *Tracker) Run(life context.Context, replacements <-chan []string) {
	for life.Err() == nil {
		ctx, cancel := context.WithCancel(life)
		var followers sync.WaitGroup
		for i := range t.seeds {
			followers.Go(func() { t.follow(ctx, i) })
		}
		var next []string
		select {
		case next = <-replacements:
		case <-life.Done():
		}
		cancel()
		followers.Wait()
		t.Changed(t.Set(next))
	}
}

// follow resolves one seed often while the node is joining, and rarely afterwards.
func (t *Tracker) follow(ctx context.Context, i int) {
	for pause := t.Timeouts.Update; ; pause = min(2*pause, t.Timeouts.Join) {
		member, changed := t.Membership()
		found := Resolve(ctx, t.Resolver, t.seeds[i])
		if ctx.Err() != nil {
			return
		}
		t.record(i, found)
		wait := pause
		if member {
			wait = memberPeriod
		}
		select {
		case <-time.After(wait):
		case <-changed:
		case <-ctx.Done():
			return
		}
	}
}

func (t *Tracker) record(i int, found Resolution) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.found[i]
	if found.Failure != "" {
		found.Addrs, found.HostPort = old.Addrs, old.HostPort // better old than none
	}
	t.found[i] = found
	if found.Failure != old.Failure || found.HostPort != old.HostPort || !slices.Equal(found.Addrs, old.Addrs) {
		t.Changed(slices.Clone(t.found)) // under the lock, so that the latest is told last
	}
}
