// Package seeds turns the configured seeds into addresses, and keeps those current.
// [Resolve] looks up one seed, a [Tracker] repeats that for all, and [List.Addrs] gives the addresses to try.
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

// resolveTimeout bounds the wait for one name.
const resolveTimeout = 5 * time.Second

// Resolution is what one configured seed stands for.
type Resolution struct {
	// Addrs leaves out OwnName. After a Failure, a Tracker keeps the last Addrs and HostPort.
	Addrs []wire.Addr
	// Failure says why the seed does not resolve, and is empty if it does.
	Failure string
	// HostPort is the seed's port if its name resolves to OwnName, and so is this host's own.
	// Otherwise it is 0. List.Addrs makes addresses of it.
	HostPort uint16
}

// Resolve returns what a seed stands for. With a nil Resolver an IP still resolves,
// and a name stands for nothing, which is no failure.
func Resolve(ctx context.Context, r Resolver, seed string) Resolution {
	host, port, err := config.ParseSeed(seed)
	if err != nil {
		return Resolution{Failure: err.Error()}
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return Resolution{Addrs: []wire.Addr{wire.NewAddr(netip.AddrPortFrom(ip, port))}}
	}
	if r == nil {
		return Resolution{}
	}

	ctx, cancel := context.WithTimeout(ctx, resolveTimeout)
	defer cancel()
	ips, err := r.LookupNetIP(ctx, "ip", host)
	if err != nil {
		return Resolution{Failure: fmt.Sprintf("seed %s does not resolve (%v)", host, err)}
	}
	var found Resolution
	for _, ip := range ips {
		if ip.Unmap() == OwnName {
			found.HostPort = port
		} else {
			found.Addrs = append(found.Addrs, wire.NewAddr(netip.AddrPortFrom(ip, port)))
		}
	}
	return found
}

func (r Resolution) equal(other Resolution) bool {
	return r.Failure == other.Failure && r.HostPort == other.HostPort && slices.Equal(r.Addrs, other.Addrs)
}

// memberPeriod is how often a node that is in a ring resolves a seed. It is long, since
// a member needs its seeds only to find other rings.
const memberPeriod = 5 * time.Minute

// A Tracker knows what each seed stands for at present.
type Tracker struct {
	Resolver Resolver
	Timeouts config.Timeouts
	// Membership reports whether the node is in a ring, as a member or as a client that one serves.
	// It also returns a channel that is closed when that may have changed.
	Membership func() (member bool, changed <-chan struct{})
	// Changed is called with what all the seeds stand for, whenever one changes or all are replaced.
	// It runs on Run's goroutines, one call at a time.
	Changed func(List)

	mu    sync.Mutex // guards found while Run runs
	seeds []string
	found List // in the order of seeds
}

// Set replaces the seeds, and returns what they stand for. It keeps what is known of the
// seeds that stay, and resolves no name. It must not be called while Run runs.
func (t *Tracker) Set(seeds []string) List {
	found := make([]Resolution, len(seeds))
	for i, seed := range seeds {
		if old := slices.Index(t.seeds, seed); old >= 0 {
			found[i] = t.found[old]
		} else {
			found[i] = Resolve(context.Background(), nil, seed)
		}
	}
	t.seeds = seeds
	t.found = found
	return slices.Clone(found)
}

// Run keeps the seeds resolved until life ends. Each seed has a goroutine, so that a slow
// name delays no other. A list that arrives on replacements takes the place of the seeds.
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
		t.Changed(t.Set(next)) // once life has ended, this reports an empty list
	}
}

// follow resolves seed i again and again: with a pause that doubles while the node is
// joining, rarely once it is in a ring, and at once when its membership changes.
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

// record stores what seed i stands for, and calls Changed if that is new.
func (t *Tracker) record(i int, found Resolution) {
	t.mu.Lock()
	defer t.mu.Unlock()
	old := t.found[i]
	if found.Failure != "" {
		// Old addresses are better than none.
		found.Addrs = old.Addrs
		found.HostPort = old.HostPort
	}
	t.found[i] = found
	if !found.equal(old) {
		t.Changed(slices.Clone(t.found)) // under the lock, so that the latest is told last
	}
}
