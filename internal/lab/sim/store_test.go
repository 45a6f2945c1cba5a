package sim_test

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const absent = "(absent)"

// A shop is a ring whose store is used one call at a time.
type shop struct {
	testing.TB
	*sim.Network
	hosts []*sim.Host
}

func newShop(t *testing.T, nodes int, change func(*config.Store)) shop {
	t.Helper()
	t.Parallel()
	n := sim.NewNetwork(1, sim.Fixed(10*time.Millisecond))
	if change != nil {
		change(&n.Config.Store)
	}
	hosts, err := n.Form(nodes)
	if err != nil {
		t.Fatal(err)
	}
	n.Run(10 * time.Second)
	return shop{t, n, hosts}
}

// wait runs begin on h's store, and lets time pass until it has called done.
func wait[T any](s shop, h *sim.Host, begin func(st *store.Store, done func(T, error))) (result T, err error) {
	s.Helper()
	ended := false
	h.Do(func() { begin(h.Engine.Store, func(r T, e error) { result, err, ended = r, e, true }) })
	if _, ok := s.RunUntil(time.Hour, func() bool { return ended }); !ok {
		s.Fatal("the call never ended")
	}
	return result, err
}

func (s shop) tryPut(h *sim.Host, key, value string, lifetime time.Duration) (int, error) {
	return wait(s, h, func(st *store.Store, done func(int, error)) {
		st.Put([]byte(key), rpc.NewPayload([]byte(value)), lifetime, done)
	})
}

func (s shop) put(h *sim.Host, key, value string) (copies int) {
	s.Helper()
	copies, err := s.tryPut(h, key, value, 0)
	if err != nil {
		s.Fatalf("put %q: %v", key, err)
	}
	return copies
}

func (s shop) remove(h *sim.Host, key string) {
	s.Helper()
	if _, err := wait(s, h, func(st *store.Store, done func(int, error)) { st.Delete([]byte(key), done) }); err != nil {
		s.Fatalf("delete %q: %v", key, err)
	}
}

func (s shop) get(h *sim.Host, key string) (table.Record, error) {
	return wait(s, h, func(st *store.Store, done func(table.Record, error)) { st.Get([]byte(key), done) })
}

func text(r table.Record) string {
	if !r.Exists() || r.Deleted {
		return absent
	}
	return string(r.Value)
}

func (s shop) want(h *sim.Host, key, value string) {
	s.Helper()
	if r, err := s.get(h, key); err != nil || text(r) != value {
		s.Fatalf("%q is %.20q (%v), not %.20q", key, text(r), err, value)
	}
}

// holders returns the owner of key and the nodes after it.
func (s shop) holders(key string) []*sim.Host {
	hosts := inOrder(s.Network)
	i := slices.Index(hosts, s.Host(s.Owners().Owner(ring.Hash([]byte(key))).ID))
	return append(hosts[i:], hosts[:i]...)
}

func TestASmallRingUsesTheNodesThatItHas(t *testing.T) {
	for nodes := 1; nodes <= 4; nodes++ {
		t.Run(fmt.Sprint(nodes), func(t *testing.T) {
			s := newShop(t, nodes, nil)
			h, long := s.hosts[0], string(make([]byte, table.MaxKey))
			s.want(h, "k", absent)
			for _, value := range []string{"v", "", string(large)} {
				for _, key := range []string{"k", "", long} {
					if copies := s.put(h, key, value); copies != min(nodes, 3) {
						t.Errorf("%d copies", copies)
					}
					s.want(s.hosts[nodes-1], key, value)
				}
			}
			s.remove(h, "k")
			s.want(h, "k", absent)
		})
	}
}

func TestALaterWriteWinsThoughItsClockIsBehind(t *testing.T) {
	s := newShop(t, 5, nil)
	s.hosts[1].Skew = 24 * time.Hour
	s.put(s.hosts[1], "k", "first")
	s.put(s.hosts[2], "k", "second")
	s.want(s.hosts[3], "k", "second")
}

func TestALifetimeSurvivesAMoveToNodesWithOtherClocks(t *testing.T) {
	s := newShop(t, 3, nil)
	const lifetime = 5 * time.Minute
	if _, err := s.tryPut(s.hosts[0], "k", "v", lifetime); err != nil {
		t.Fatal(err)
	}
	end := s.Now() + lifetime
	var h *sim.Host
	for i, old := range s.hosts {
		h = s.NewHost()
		h.Skew = time.Duration(2*(i%2)-1) * time.Hour
		h.Start(old)
		s.Run(30 * time.Second)
		old.Leave()
	}
	s.Run(end - s.Now() - time.Second)
	s.want(h, "k", "v")
	s.Run(2 * time.Second)
	s.want(h, "k", absent)
}

func TestKeysWithNoCopyInReachAreAnErrorUntilTheWaitIsOver(t *testing.T) {
	s := newShop(t, 8, nil)
	s.put(s.hosts[0], "k", "v")
	s.Run(time.Minute)
	hosts := s.holders("k")
	for _, h := range hosts[:3] {
		h.Crash()
	}
	s.Run(time.Minute)
	if r, err := s.get(hosts[5], "k"); !errors.Is(err, rpc.NoQuorum) {
		t.Fatalf("got %q, %v", text(r), err)
	}
	hosts[1].Start(hosts[5])
	s.Run(5 * time.Second)
	s.want(hosts[5], "k", "v")

	s.Run(time.Minute)
	hosts = s.holders("k")
	for _, h := range hosts[:3] {
		h.Crash()
	}
	s.Run(s.Config.Store.WaitForCopies + 2*time.Minute)
	s.want(hosts[3], "k", absent)
}

func shortTombstones(c *config.Store) { c.Tombstone = 10 * time.Minute }

func TestAReplicaThatWasAwayTooLongBringsNothingBack(t *testing.T) {
	for position := range 3 {
		t.Run(fmt.Sprint(position), func(t *testing.T) {
			s := newShop(t, 6, shortTombstones)
			s.put(s.hosts[0], "deleted", "v")
			for i := range 30 {
				s.put(s.hosts[0], fmt.Sprint(i), "kept")
			}
			hosts := s.holders("deleted")
			away, other := hosts[position], hosts[4]
			away.Crash()
			s.remove(other, "deleted")
			s.Run(15 * time.Minute)
			for _, h := range inOrder(s.Network) {
				if slices.ContainsFunc(h.Records(), func(r table.Record) bool { return r.Deleted }) {
					t.Fatal("the tombstone was never purged")
				}
			}
			away.Start(other)
			for range 20 {
				s.want(other, "deleted", absent)
			}
			becomes(t, s.Network, 3*time.Minute, s.CheckCopies)
			s.want(away, "deleted", absent)
			for i := range 30 {
				s.want(away, fmt.Sprint(i), "kept")
			}
		})
	}
}

func TestANetworkThatWasOffTooLongKeepsItsData(t *testing.T) {
	s := newShop(t, 6, shortTombstones)
	for i := range 30 {
		s.put(s.hosts[0], fmt.Sprint(i), "kept")
		s.remove(s.hosts[0], fmt.Sprint("deleted ", i))
	}
	for _, h := range s.hosts {
		h.Crash()
	}
	s.Run(24 * time.Hour)
	for _, h := range s.hosts {
		h.Start(s.hosts[0])
		s.Run(3 * time.Minute)
	}
	for i := range 30 {
		s.want(s.hosts[3], fmt.Sprint(i), "kept")
	}
	becomes(t, s.Network, 15*time.Minute, s.CheckCopies)
}

func TestRepairTrafficFollowsTheDifference(t *testing.T) {
	s := newShop(t, 3, nil)
	fill := func(from, to int, hosts ...*sim.Host) {
		for _, h := range hosts {
			h.Do(func() {
				st := h.Engine.Store
				h.OnDisk(func(kv table.KV) (err error) {
					for i := from; i < to && err == nil; i++ {
						_, err = st.Table.Put(kv, table.Record{Key: fmt.Append(nil, i), Version: table.Version{Time: 1}, Value: small})
					}
					return err
				}, func(error) {})
			})
		}
	}
	cost := func() int64 {
		before := s.SentBytes
		s.Run(5 * time.Minute)
		if err := s.CheckCopies(); err != nil {
			t.Fatal(err)
		}
		return s.SentBytes - before
	}
	cost()
	empty := cost()
	fill(0, 20_000, s.hosts...)
	atMost(t, "idle traffic over that of an empty store", float64(cost())/float64(empty), 1.1)
	fill(20_000, 20_005, s.hosts[1])
	atMost(t, "bytes to repair five of 20,000 records", int(cost()-empty), 100_000)
}

func TestAQuotaRefusesWritesAndKeepsTheRest(t *testing.T) {
	s := newShop(t, 3, func(c *config.Store) { c.Quota = int64(len(large)) * 3 / 2 })
	h := s.hosts[0]
	s.put(h, "first", string(large))
	if _, err := s.tryPut(h, "second", string(large), 0); !errors.Is(err, rpc.Full) {
		t.Fatalf("got %v", err)
	}
	s.want(h, "first", string(large))
	s.remove(h, "first")
	s.put(h, "second", string(large))
}

func TestACorruptCopyIsMendedAndALastOneIsAnError(t *testing.T) {
	s := newShop(t, 3, nil)
	damage := func(h *sim.Host) {
		var keys [][]byte
		_ = h.Disk.Scan([]byte("sv"), []byte("sw"), func(key, _ []byte) bool { keys = append(keys, key); return false })
		h.Disk.Set(keys[0], []byte("rot"))
	}
	s.put(s.hosts[0], "k", "v")
	hosts := s.holders("k")
	damage(hosts[0])
	s.want(hosts[1], "k", "v")
	damage(hosts[1])
	damage(hosts[2])
	s.want(hosts[1], "k", "v")
	damage(hosts[0])
	if r, err := s.get(hosts[1], "k"); !errors.Is(err, rpc.DiskFailed) {
		t.Errorf("got %q, %v", text(r), err)
	}
	s.put(hosts[1], "k", "again")
	s.want(hosts[2], "k", "again")
}

func TestTheStoreSkipsRingOnlyPeers(t *testing.T) {
	for name, basic := range map[string]func(int) bool{
		"a third of the ring": func(i int) bool { return i%3 == 1 },
		"the founder too":     func(i int) bool { return i%2 == 0 },
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s := shop{TB: t, Network: sim.NewNetwork(1, sim.Fixed(10*time.Millisecond))}
			for i := range 12 {
				h := s.NewHost()
				h.RingOnly = basic(i)
				h.Start(s.Hosts()[:min(i, 1)]...)
			}
			s.Run(time.Minute)
			h := s.Hosts()[3]
			for i := range 40 {
				s.want(h, fmt.Sprint(i), absent)
				s.put(h, fmt.Sprint(i), "v")
				s.want(h, fmt.Sprint(i), "v")
			}
			becomes(t, s.Network, 3*time.Minute, s.CheckCopies)
		})
	}
}

func TestAWatchFollowsItsKeyToANewOwner(t *testing.T) {
	s := newShop(t, 6, nil)
	hosts := s.holders("k")
	watcher, writer := hosts[4], hosts[5]
	var seen []string
	var stop func()
	watcher.Do(func() {
		stop = watcher.Engine.Store.Watch(table.Record{Key: []byte("k")}, func(r table.Record) { seen = append(seen, text(r)) })
	})
	s.put(writer, "k", "a")
	s.put(writer, "k", "b")
	hosts[0].Crash()
	s.remove(writer, "k")
	s.Run(time.Minute)
	if _, err := s.tryPut(writer, "k", "c", time.Second); err != nil {
		t.Fatal(err)
	}
	s.Run(2 * time.Second)
	watcher.Do(stop)
	s.put(writer, "k", "unseen")
	if want := []string{"a", "b", absent, "c", absent}; !slices.Equal(seen, want) {
		t.Errorf("saw %q, not %q", seen, want)
	}
	calls := 0
	s.Run(2 * time.Minute)
	s.Tap(func(m *wire.Message) {
		if m.Type == wire.Poll {
			calls++
		}
	})
	s.Run(time.Minute)
	atMost(t, "polls after the watch was stopped", calls, 0)
}
