package swarm_test

import (
	"cmp"
	"flag"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast/swarm"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// uplink is 20 Mbit/s.
const uplink = 2_500_000

var seeds = flag.Uint64("seeds", long.Pick[uint64](2, 10), "how many seeds the test of bursts plays")

func form(t *testing.T, n *sim.Network, nodes int) []*simnet.Host {
	hosts, err := n.Form(nodes)
	if err != nil {
		t.Fatal(err)
	}
	n.Uplink = uplink
	return hosts
}

func TestABlockSpreadsAtNearlyTheSpeedOfTheUplink(t *testing.T) {
	data := sim.RandomBytes(4 << 20)
	upload := time.Duration(len(data)) * time.Second / uplink
	for name, c := range map[string]struct {
		spoil   func(*simnet.Host)
		uploads time.Duration
	}{
		"healthy":      {nil, 2},
		"three slow":   {func(h *simnet.Host) { h.Uplink = uplink / 10 }, 3},
		"three frozen": {func(h *simnet.Host) { h.Pause(time.Hour) }, 3},
	} {
		t.Run(name, func(t *testing.T) {
			n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
			hosts, deliveries := form(t, n, 32), map[*simnet.Host]int{}
			if c.spoil != nil {
				for _, h := range hosts[29:] {
					c.spoil(h)
				}
				hosts = hosts[:29]
			}
			for _, h := range hosts {
				h.SentBytes, sim.On(h).Deliver = 0, func(cast.Delivery) { deliveries[h]++ }
			}
			hosts[0].Do(func() { sim.On(hosts[0]).Cast.Broadcast("", cast.NewBody(data), func(cast.Report, error) {}) })
			n.Run(c.uploads * upload)
			for i, h := range hosts {
				payloads := float64(h.SentBytes) / float64(len(data))
				if deliveries[h] != min(i, 1) || c.spoil == nil && payloads > 1.5 {
					t.Errorf("node %d delivered %d times, and uploaded %.2f payloads", i, deliveries[h], payloads)
				}
			}
		})
	}
}

// farFirst puts its first host far from all the others.
type farFirst struct {
	simnet.Geographic
	first *simnet.Site
}

func (f *farFirst) Place(r *rand.Rand) simnet.Site {
	site := f.Geographic.Place(r)
	f.first = cmp.Or(f.first, &site)
	return site
}

func (f *farFirst) OneWay(from, to simnet.Site) time.Duration {
	if from == *f.first || to == *f.first {
		return 250 * time.Millisecond
	}
	return f.Geographic.OneWay(from, to)
}

func TestABlockSpreadsQuicklyFromFarAway(t *testing.T) {
	data := sim.RandomBytes(4 << 20)
	limit := time.Duration(len(data))*time.Second/uplink + 250*time.Millisecond
	lastArrivals := make([]time.Duration, long.Pick(1, 3))
	for seed := range lastArrivals {
		n := sim.NewNetwork(uint64(seed), new(farFirst))
		hosts := form(t, n, 64)
		n.Run(time.Minute)
		arrivals := n.Broadcast(hosts[0], data).Arrivals
		for i, h := range hosts[1:] {
			if len(arrivals[h]) != 1 {
				t.Fatalf("seed %d: node %d had it after %v", seed, i+1, arrivals[h])
			}
			lastArrivals[seed] = max(lastArrivals[seed], arrivals[h][0])
		}
	}
	if slices.Max(lastArrivals) > 3*limit {
		t.Errorf("the last nodes had it after %v, and the limit is %v", lastArrivals, limit)
	}
}

// A ledger follows a node's offers and fetches, and whom it invites.
type ledger struct {
	machine.Bulk
	open    map[machine.Ticket]bool
	invited []wire.Addr
}

func watch(h *simnet.Host) *ledger {
	l := &ledger{Bulk: h.Handler.Env.Bulk, open: map[machine.Ticket]bool{}}
	h.Handler.Env.Bulk = l
	return l
}

func (l *ledger) Offer(ticket machine.Ticket, data []byte) {
	l.open[ticket] = true
	l.Bulk.Offer(ticket, data)
}

func (l *ledger) Invite(ticket machine.Ticket, peer wire.Addr) {
	l.invited = append(l.invited, peer)
	l.Bulk.Invite(ticket, peer)
}

func (l *ledger) Fetch(from wire.Addr, blob machine.BlobRef, as machine.Ticket, done func([]byte, error)) {
	l.open[as] = true
	l.Bulk.Fetch(from, blob, as, done)
}

func (l *ledger) Withdraw(ticket machine.Ticket) {
	delete(l.open, ticket)
	l.Bulk.Withdraw(ticket)
}

func TestManySendersAllFinishInLittleMemoryAndLeaveNothing(t *testing.T) {
	const nodes, size = 16, 100_000
	n, data := sim.NewNetwork(1, simnet.Fixed(5*time.Millisecond)), sim.RandomBytes(size)
	n.Config.MaxInFlight = size
	hosts, deliveries, reached := form(t, n, nodes), 0, 0
	var ledgers []*ledger
	for _, h := range hosts {
		ledgers, sim.On(h).Deliver = append(ledgers, watch(h)), func(cast.Delivery) { deliveries++ }
		h.Do(func() {
			sim.On(h).Cast.Broadcast("", cast.NewBody(data), func(r cast.Report, _ error) { reached += r.Reached })
		})
	}
	const all = nodes * (nodes - 1)
	for end := n.Now() + 30*time.Second; reached < all && n.Now() < end; n.Run(5 * time.Millisecond) {
		for _, h := range hosts {
			if bytes := sim.On(h).Cast.Swarms.Arriving(); bytes > n.Config.MaxInFlight {
				t.Fatalf("%d bytes are arriving", bytes)
			}
		}
	}
	n.Run(cast.Retention + 10*time.Second)
	if deliveries != all || reached != all {
		t.Errorf("%d deliveries, and %d reported, want %d", deliveries, reached, all)
	}
	for i, h := range hosts {
		if idle := sim.On(h).Cast.Swarms.Idle(); !idle || len(ledgers[i].open) > 0 {
			t.Errorf("node %d has %d offers and fetches; idle: %t", i, len(ledgers[i].open), idle)
		}
	}
}

// Pauses and loss let answers come late, after their link or their whole swarm has ended. With room
// for only a few payloads, a node that falls behind may miss some, but then the sender must be told.
func TestBurstsOnAShakyRingAreReportedTrulyAndLeaveNothing(t *testing.T) {
	const nodes, bursts, enoughRoom = 5, 12, 800_000
	for seed := range *seeds {
		n := sim.NewNetwork(seed, simnet.Geographic{})
		n.Config.MaxInFlight = 200_000 << n.Rand.IntN(5)
		hosts := form(t, n, nodes)
		n.Loss = 0.02 * float64(n.Rand.IntN(3))
		// Each broadcast is known by its size.
		receivers, reports := map[int][]int{}, map[int]cast.Report{}
		var ledgers []*ledger
		for i, h := range hosts {
			ledgers = append(ledgers, watch(h))
			sim.On(h).Deliver = func(d cast.Delivery) { receivers[len(d.Data())] = append(receivers[len(d.Data())], i) }
		}
		for burst := range bursts {
			for i, h := range hosts {
				data := sim.RandomBytes(swarm.MaxWhole + 1 + burst*nodes + i)
				h.Do(func() {
					sim.On(h).Cast.Broadcast("", cast.NewBody(data), func(r cast.Report, _ error) { reports[len(data)] = r })
				})
			}
			n.Run(time.Duration(n.Rand.IntN(400)) * time.Millisecond)
			hosts[n.Rand.IntN(nodes)].Pause(time.Duration(n.Rand.IntN(1000)) * time.Millisecond)
		}
		n.Run(2 * cast.Retention)
		for size, r := range reports {
			got := len(receivers[size])
			twice := len(slices.Compact(slices.Sorted(slices.Values(receivers[size])))) < got
			if twice || got < r.Reached || got < nodes-1 && (r.Missed == 0 || n.Config.MaxInFlight >= enoughRoom) {
				t.Errorf("seed %d: nodes %v delivered one, and its report is %+v", seed, receivers[size], r)
			}
		}
		for i, h := range hosts {
			if idle := sim.On(h).Cast.Swarms.Idle(); !idle || len(ledgers[i].open) > 0 || len(reports) != nodes*bursts {
				t.Errorf("seed %d: %d reports; node %d has %d offers and fetches; idle: %t", seed, len(reports), i, len(ledgers[i].open), idle)
			}
		}
	}
}

// bareGroups gives each host a group that no caster drives, and that refuses to hear of any payload.
func bareGroups(hosts []*simnet.Host) (groups []*swarm.Group) {
	for _, h := range hosts {
		groups = append(groups, swarm.New(hostOf(h), func(*pack.Reader, time.Duration) rpc.Status { return rpc.Busy }))
	}
	return groups
}

func content(n *sim.Network, key uint64) (swarm.Content, swarm.Pieces) {
	pieces := swarm.Cut(sim.RandomBytes(swarm.MaxWhole + 1))
	return swarm.Content{Key: key, Size: swarm.MaxWhole + 1, Root: pieces.Root(), Began: n.Now(), Expires: n.Now() + time.Minute}, pieces
}

func TestAStalledNodeGoesThroughItsTablesAgain(t *testing.T) {
	n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
	hosts := form(t, n, 3)
	groups, whole := bareGroups(hosts), false
	c, pieces := content(n, 0)
	hosts[0].Do(func() { groups[0].Join(c, func(w bool) { whole = w }) })
	n.Run(time.Second / 2)
	hosts[1].Do(func() { groups[1].Seed(c, pieces, false) })
	n.Run(time.Second)
	if !whole {
		t.Error("the payload has not arrived")
	}
}

func TestEveryPayloadLinksToTheSameFingersAndSuccessorsByTurns(t *testing.T) {
	n := sim.NewNetwork(1, simnet.Fixed(time.Millisecond))
	n.Config.Routing.Successors, n.Config.MaxInFlight = 3, 1
	hosts := form(t, n, 16)
	h, g, l := hosts[0], bareGroups(hosts)[0], watch(hosts[0])
	successors, suggested := h.Handler.Chord.AppendSuccessors(nil), h.Handler.Chord.Predecessor()
	h.Do(func() {
		first, pieces := content(n, 0)
		second, _ := content(n, 1)
		running := g.Join(first, func(bool) {})
		g.Join(second, func(bool) {}).Suggest(suggested)
		running.Fill(pieces)
	})
	first, second := l.invited[:5], l.invited[5:]
	for i, peer := range first[:4] {
		if slices.Contains(successors, peer) != (i%2 == 1) {
			t.Errorf("link %d goes to %v, and the successors are %v", i, peer, successors)
		}
	}
	if !slices.Equal(second, first) {
		t.Errorf("the swarm that waited links to %v, want %v", second, first)
	}
}

func TestAPayloadThatNobodyHasDiesOutWhenItExpires(t *testing.T) {
	const life = time.Minute
	n := sim.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
	hosts, groups := form(t, n, 8), make([]*swarm.Group, 8)
	c, _ := content(n, 0)
	join := func(i int, age time.Duration) {
		c.Began, c.Expires = n.Now()-age, n.Now()-age+life
		groups[i].Join(c, func(bool) {})
	}
	for i, h := range hosts {
		groups[i] = swarm.New(hostOf(h), func(_ *pack.Reader, age time.Duration) rpc.Status {
			join(i, age)
			return rpc.OK
		})
	}
	hosts[0].Do(func() { join(0, life-5*time.Millisecond) })
	n.Run(time.Second)
	n.Tap(func(m *wire.Message) {
		if m.Type == wire.Stripes {
			t.Fatalf("%v still tells of it", m.Sender)
		}
	})
	n.Run(time.Second)
}

func hostOf(h *simnet.Host) rpc.Host {
	return rpc.Host{Env: &h.Handler.Env, Config: &h.Config, Chord: h.Handler.Chord, RPC: sim.On(h).RPC}
}
