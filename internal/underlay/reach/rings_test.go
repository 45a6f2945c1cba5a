package reach_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	storeA        wire.StoreID = 0xaaaa
	storeB        wire.StoreID = 0xbbba
	migratedStore wire.StoreID = 0xcccd
)

// rings is a simulated network of real nodes, which may be in several rings.
type rings struct {
	testing.TB
	*sim.Network
	// events is all that each host has published, through its restarts.
	events map[*simnet.Host][]chord.Event
}

func newRings(t *testing.T) *rings {
	return &rings{TB: t, Network: sim.NewNetwork(1, simnet.Fixed(20*time.Millisecond)), events: map[*simnet.Host][]chord.Event{}}
}

// watched makes h diskless, so that only the test gives it a store.
func (r *rings) watched(h *simnet.Host) *simnet.Host {
	sim.On(h).Diskless = true
	h.Observe = func(e chord.Event) { r.events[h] = append(r.events[h], e) }
	return h
}

func (r *rings) host() *simnet.Host { return r.watched(r.NewHost()) }

func setStore(h *simnet.Host, id wire.StoreID) { h.Do(func() { h.Handler.Chord.SetStore(id) }) }

func start(h *simnet.Host, id wire.StoreID, seeds ...*simnet.Host) *simnet.Host {
	h.Start(seeds...)
	if id != wire.NoStore {
		setStore(h, id)
	}
	return h
}

// form returns a settled ring whose first host is its seed, and the only one that was given id.
func (r *rings) form(id wire.StoreID, nodes int) []*simnet.Host {
	r.Helper()
	hosts := []*simnet.Host{start(r.host(), id)}
	for range nodes - 1 {
		hosts = append(hosts, start(r.host(), wire.NoStore, hosts[0]))
	}
	r.await(hosts)
	r.Run(10 * time.Second)
	return hosts
}

// checkRing requires the hosts to make up one ring, with no other node in any of their tables.
func checkRing(hosts []*simnet.Host) error {
	hosts = slices.SortedFunc(slices.Values(hosts), func(a, b *simnet.Host) int { return a.Addr.ID.Compare(b.Addr.ID) })
	for i, h := range hosts {
		c := h.Handler.Chord
		next := hosts[(i+1)%len(hosts)]
		if !h.Member() || c.Successor() != next.Addr {
			return fmt.Errorf("%v (member: %v) has the successor %v, not %v", h.Addr, h.Member(), c.Successor(), next.Addr)
		}
		if before := next.Handler.Chord.Predecessor(); next != h && before != h.Addr {
			return fmt.Errorf("%v has the predecessor %v, not %v", next.Addr, before, h.Addr)
		}
		known := c.AppendSuccessors(nil)
		for _, finger := range c.Fingers() {
			known = append(known, finger.Addr)
		}
		for _, addr := range known {
			if !slices.ContainsFunc(hosts, func(other *simnet.Host) bool { return other.Addr == addr }) {
				return fmt.Errorf("%v has %v in its tables", h.Addr, addr)
			}
		}
	}
	return nil
}

// await runs until each group of hosts is a ring by itself.
func (r *rings) await(groups ...[]*simnet.Host) {
	r.Helper()
	r.RunUntil(5*time.Minute, func() bool {
		return !slices.ContainsFunc(groups, func(hosts []*simnet.Host) bool { return checkRing(hosts) != nil })
	})
	r.wantRings(groups...)
}

// keep requires each group to stay a ring by itself, through several searches for other rings.
func (r *rings) keep(groups ...[]*simnet.Host) {
	r.Helper()
	const step = 250 * time.Millisecond
	for range 2 * time.Minute / step {
		r.wantRings(groups...)
		r.Run(step)
	}
}

func (r *rings) wantRings(groups ...[]*simnet.Host) {
	r.Helper()
	for _, hosts := range groups {
		if err := checkRing(hosts); err != nil {
			r.Fatalf("at %v: %v", r.Now(), err)
		}
	}
}

func (r *rings) wantStore(id wire.StoreID, hosts ...*simnet.Host) {
	r.Helper()
	for _, h := range hosts {
		if got := h.Handler.Chord.Store(); got != id {
			r.Fatalf("%v has the store %v, want %v", h.Addr, got, id)
		}
	}
}

// wantMet requires that h has said why it keeps peer out.
func (r *rings) wantMet(h, peer *simnet.Host, id wire.StoreID) {
	r.Helper()
	met := chord.Event{Kind: chord.MetOtherStore, Peer: peer.Addr, Store: id}
	if !slices.Contains(r.events[h], met) {
		r.Fatalf("%v has not reported the store %v of %v", h.Addr, id, peer.Addr)
	}
}

// wantRefused requires that h is in no ring, and blames the store of its only seed.
func (r *rings) wantRefused(h, seed *simnet.Host, id wire.StoreID) {
	r.Helper()
	c := h.Handler.Chord
	blamed := slices.Contains(c.Problem().OtherStores, chord.OtherStore{Peer: seed.Addr, Store: id})
	if c.Ready() || !blamed || slices.Contains(c.Problem().Silent, seed.Addr) {
		r.Fatalf("ready: %v, problem: %+v", c.Ready(), c.Problem())
	}
}

func withStore(id wire.StoreID, hosts []*simnet.Host) []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(hosts), func(h *simnet.Host) bool { return h.Handler.Chord.Store() != id })
}

func with(hosts []*simnet.Host, more ...*simnet.Host) []*simnet.Host {
	return slices.Concat(hosts, more)
}
