package ringtest

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// The ids of two stores that were created, and of one that was migrated.
const (
	StoreA        wire.StoreID = 0xaaaa
	StoreB        wire.StoreID = 0xbbba
	MigratedStore wire.StoreID = 0xcccd
)

// Rings is a simulated network of real nodes, which may be in several rings.
type Rings struct {
	testing.TB
	*simnet.Network
	// Events is all that each host has published, through its restarts.
	Events map[*simnet.Host][]chord.Event
}

// NewRings returns a network with no hosts.
func NewRings(t *testing.T, seed uint64) *Rings {
	return &Rings{TB: t, Network: simnet.NewNetwork(seed, simnet.Fixed(20*time.Millisecond)), Events: map[*simnet.Host][]chord.Event{}}
}

// watched records the events of h.
func (r *Rings) watched(h *simnet.Host) *simnet.Host {
	h.Observe = func(e chord.Event) { r.Events[h] = append(r.Events[h], e) }
	return h
}

// AddHost returns a stopped host whose events are recorded.
func (r *Rings) AddHost() *simnet.Host { return r.watched(r.NewHost()) }

// AddHostAt is AddHost at a chosen place on the ring.
func (r *Rings) AddHostAt(s Spot) *simnet.Host { return r.watched(r.NewHostWithID(s.ID())) }

// SetStore gives a running host its store's id.
func SetStore(h *simnet.Host, id wire.StoreID) { h.Do(func() { h.Handler.Chord.SetStore(id) }) }

// Start starts a host, and gives it the id unless that is NoStore.
func Start(h *simnet.Host, id wire.StoreID, seeds ...*simnet.Host) *simnet.Host {
	h.Start(seeds...)
	if id != wire.NoStore {
		SetStore(h, id)
	}
	return h
}

// FormRing returns a settled ring whose first host is its seed, and the only one that was given id.
func (r *Rings) FormRing(id wire.StoreID, nodes int) []*simnet.Host {
	r.Helper()
	hosts := []*simnet.Host{Start(r.AddHost(), id)}
	for range nodes - 1 {
		hosts = append(hosts, Start(r.AddHost(), wire.NoStore, hosts[0]))
	}
	r.Await(hosts)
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

// Await runs until each group of hosts is a ring by itself.
func (r *Rings) Await(groups ...[]*simnet.Host) {
	r.Helper()
	r.RunUntil(5*time.Minute, func() bool {
		return !slices.ContainsFunc(groups, func(hosts []*simnet.Host) bool { return checkRing(hosts) != nil })
	})
	r.WantRings(groups...)
}

// Keep requires each group to stay a ring by itself, through several searches for other rings.
func (r *Rings) Keep(groups ...[]*simnet.Host) {
	r.Helper()
	const step = 250 * time.Millisecond
	for range 2 * time.Minute / step {
		r.WantRings(groups...)
		r.Run(step)
	}
}

// WantRings fails the test unless each group of hosts is a ring by itself.
func (r *Rings) WantRings(groups ...[]*simnet.Host) {
	r.Helper()
	for _, hosts := range groups {
		if err := checkRing(hosts); err != nil {
			r.Fatalf("at %v: %v", r.Now(), err)
		}
	}
}

// WantStore fails the test unless each host has this store's id.
func (r *Rings) WantStore(id wire.StoreID, hosts ...*simnet.Host) {
	r.Helper()
	for _, h := range hosts {
		if got := h.Handler.Chord.Store(); got != id {
			r.Fatalf("%v has the store %v, want %v", h.Addr, got, id)
		}
	}
}

// WantMet requires that h has said why it keeps peer out.
func (r *Rings) WantMet(h, peer *simnet.Host, id wire.StoreID) {
	r.Helper()
	met := chord.Event{Kind: chord.MetOtherStore, Peer: peer.Addr, Store: id}
	if !slices.Contains(r.Events[h], met) {
		r.Fatalf("%v has not reported the store %v of %v", h.Addr, id, peer.Addr)
	}
}

// WantRefused requires that h is in no ring, and blames the store of its only seed.
func (r *Rings) WantRefused(h, seed *simnet.Host, id wire.StoreID) {
	r.Helper()
	c := h.Handler.Chord
	blamed := slices.Contains(c.Problem().OtherStores, chord.OtherStore{Peer: seed.Addr, Store: id})
	if c.Ready() || !blamed || slices.Contains(c.Problem().Silent, seed.Addr) {
		r.Fatalf("ready: %v, problem: %+v", c.Ready(), c.Problem())
	}
}

// Owner returns the answer to a caller's lookup at h.
func (r *Rings) Owner(h *simnet.Host, id ring.ID) (found wire.Addr) {
	ended := false
	h.Do(func() {
		h.Handler.Chord.Lookup(id, func(a chord.Answer) {
			found = a.Found
			ended = true
		})
	})
	r.RunUntil(time.Minute, func() bool { return ended })
	return found
}

// WithStore returns those of the hosts that have this store's id.
func WithStore(id wire.StoreID, hosts []*simnet.Host) []*simnet.Host {
	return slices.DeleteFunc(slices.Clone(hosts), func(h *simnet.Host) bool { return h.Handler.Chord.Store() != id })
}

// With returns a new list of the hosts and some more.
func With(hosts []*simnet.Host, more ...*simnet.Host) []*simnet.Host {
	return slices.Concat(hosts, more)
}
