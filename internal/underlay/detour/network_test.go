package detour_test

import (
	"bytes"
	"fmt"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/rpc"
	"github.com/enecuum-chord/enecuum-chord/node/chord"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A cutRing is five nodes, of which a and its successor b cannot talk.
type cutRing struct {
	*testing.T
	net  *sim.Network
	a, b *simnet.Host
}

func eachCut(t *testing.T, play func(*cutRing)) {
	for name, down := range map[string]struct{ forwards, backwards bool }{
		"both ways": {true, true}, "to the successor": {forwards: true}, "to the predecessor": {backwards: true},
	} {
		t.Run(name, func(t *testing.T) {
			n := sim.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
			hosts, err := n.Form(5)
			if err != nil {
				t.Fatal(err)
			}
			if err := n.CreateStore(hosts[0]); err != nil {
				t.Fatal(err)
			}
			n.Run(10 * time.Second)
			for _, h := range hosts {
				h.Observe = func(e chord.Event) {
					if e.Kind == chord.PeerLost && n.Host(e.Peer.ID).Handler != nil {
						t.Errorf("at %v, %v evicted %v", n.Now(), h.Addr, e.Peer)
					}
				}
			}
			a, b := hosts[0], n.Host(n.Owners().Successor(hosts[0].Addr.ID).ID)
			n.Cut = func(from, to *simnet.Host) bool {
				return down.forwards && from == a && to == b || down.backwards && from == b && to == a
			}
			play(&cutRing{T: t, net: n, a: a, b: b})
		})
	}
}

// wantService has each node look up and write a key of each, and broadcast.
func (c *cutRing) wantService() {
	c.Helper()
	members := c.net.Owners().Members()
	for _, addr := range members {
		from, puts := c.net.Host(addr.ID), 0
		var lookups []*simnet.Lookup
		for _, owner := range members {
			lookups = append(lookups, c.net.Lookup(from, owner.ID, nil))
			key := []byte("k")
			for i := 0; c.net.Owners().Owner(ring.Hash(key)) != owner; i++ {
				key = fmt.Append(nil, i)
			}
			from.Do(func() {
				sim.On(from).Store.Put(key, rpc.NewPayload(key), 0, func(copies int, err error) {
					puts++
					if err != nil {
						c.Errorf("put from %v to %v: %d copies, %v", addr, owner, copies, err)
					}
				})
			})
		}
		if _, ok := c.net.RunUntil(time.Minute, func() bool { return puts == len(members) && c.net.OpenLookups() == 0 }); !ok {
			c.Fatalf("the requests of %v never ended", addr)
		}
		for _, l := range lookups {
			if l.Verdict != simnet.Right {
				c.Errorf("lookup from %v: %+v", addr, l.Answer)
			}
		}
		c.wantBroadcast(from, 10)
		c.wantBroadcast(from, 20_000)
	}
	if err := c.net.CheckRing(); err != nil {
		c.Error(err)
	}
}

func (c *cutRing) wantBroadcast(from *simnet.Host, size int) {
	c.Helper()
	b := c.net.Broadcast(from, bytes.Repeat([]byte{1}, size))
	for _, addr := range c.net.Owners().Members() {
		if h := c.net.Host(addr.ID); h != from && len(b.Arrivals[h]) != 1 || b.Err != nil || b.Report.Missed > 0 {
			c.Errorf("%d bytes from %v reached %v %d times: %+v, %v", size, from.Addr, addr, len(b.Arrivals[h]), b.Report, b.Err)
		}
	}
}

func TestNeighboursThatCannotTalkServeAllAndGoDirectAgainWhenTheCutEnds(t *testing.T) {
	eachCut(t, func(c *cutRing) {
		c.wantService()
		c.net.Run(3 * time.Minute)
		c.wantService()
		detours := func() (count int) {
			for _, h := range c.net.Hosts() {
				count += len(h.Handler.Paths.Detours())
			}
			return count
		}
		if got := detours(); got != 2 {
			c.Errorf("%d detours, want one at each end", got)
		}
		c.net.Cut = nil
		if _, ok := c.net.RunUntil(23*time.Second, func() bool { return detours() == 0 }); !ok {
			c.Error("a detour has outlived the cut")
		}
		c.wantService()
	})
}

func TestADetourSurvivesTheCrashOfItsRelay(t *testing.T) {
	eachCut(t, func(c *cutRing) {
		c.wantService()
		for _, end := range []*simnet.Host{c.a, c.b} {
			c.net.Host(end.Handler.Paths.Detours()[0].Relay.ID).Crash()
			c.net.Run(30 * time.Second)
			c.wantService()
		}
	})
}
