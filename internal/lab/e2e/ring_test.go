//go:build unix

package e2e

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestRingFormsAndSurvivesLosingAThird(t *testing.T) {
	long.Only(t)
	t.Parallel()
	t.Run("IPv4", func(t *testing.T) {
		t.Parallel()
		formAndHeal(t, netip.MustParseAddr("127.0.0.1"))
	})
	t.Run("IPv6", func(t *testing.T) {
		t.Parallel()
		requireIPv6(t)
		formAndHeal(t, netip.IPv6Loopback())
	})
}

func requireIPv6(t *testing.T) {
	t.Helper()
	conn, err := net.ListenPacket("udp6", "[::1]:0")
	if err != nil {
		skipUnlessCI(t, "this machine has no IPv6 loopback: %v", err)
	}
	conn.Close()
}

func formAndHeal(t *testing.T, ip netip.Addr) {
	const size = 24
	ctx, f := patientContext(t), newFleet(t)
	seed := add(t, f, fleet.Spec{IP: ip})
	var peers fleet.Group
	for range size - 1 {
		peers = append(peers, add(t, f, fleet.Spec{IP: ip, Seeds: []*fleet.Process{seed}}))
	}

	began := time.Now()
	must(t, f.Start(ctx, peers...))
	must(t, f.Start(ctx, seed))
	nodes := append(peers, seed)
	awaitExact(ctx, t, nodes, "the start", began)

	// The seed is always among the victims: the ring must not depend on it.
	rand.Shuffle(size-1, func(i, j int) { nodes[i], nodes[j] = nodes[j], nodes[i] })
	survivors, victims := nodes[:size-size/3], nodes[size-size/3:]
	began = time.Now()
	for _, victim := range victims {
		must(t, f.Kill(victim.ID()))
	}
	defer keepLookingUp(ctx, t, survivors)()
	awaitExact(ctx, t, survivors, "the kill", began)
}

// awaitExact waits for each part of the nodes' state in turn, then gives lookups one chance.
func awaitExact(ctx context.Context, t *testing.T, nodes fleet.Group, event string, since time.Time) {
	t.Helper()
	for _, stage := range []struct {
		name  string
		check fleet.Check
	}{
		{"successors and predecessors", fleet.Neighbours},
		{"fingers", fleet.Fingers},
		{"successor lists, and all else", fleet.Exact},
	} {
		if err := nodes.Await(ctx, stage.check, nil); err != nil {
			t.Fatalf("%s after %s: %v", stage.name, event, err)
		}
		t.Logf("%.1fs after %s: %s right", time.Since(since).Seconds(), event, stage.name)
	}
	must(t, nodes.Verify(ctx, fleet.Lookups))
}

// keepLookingUp has every node look keys up until stop is called. A lookup may
// fail, but an answer must name the true owner among nodes.
func keepLookingUp(ctx context.Context, t *testing.T, nodes fleet.Group) (stop func()) {
	const pause = 50 * time.Millisecond
	ctx, cancel := context.WithCancel(ctx)
	truth := nodes.Truth()
	var right, failed atomic.Int64
	var askers sync.WaitGroup
	for _, p := range nodes {
		askers.Go(func() {
			for i := 0; ctx.Err() == nil; i++ {
				id := ring.Hash(fmt.Appendf(nil, "%s/%d", p.Name(), i))
				switch result, err := p.Client().LookupID(ctx, id); {
				case err == nil && result.Owner.ID == truth.Owner(id).ID:
					right.Add(1)
				case err == nil:
					t.Errorf("%s says that %s owns %s, but %s does", p, result.Owner.Addr, id, truth.Owner(id))
				case ctx.Err() == nil:
					failed.Add(1)
				}
				time.Sleep(pause)
			}
		})
	}
	return func() {
		cancel()
		askers.Wait()
		t.Logf("lookups meanwhile: %d right, %d errors", right.Load(), failed.Load())
		if right.Load() == 0 {
			t.Error("no lookup was answered")
		}
	}
}
