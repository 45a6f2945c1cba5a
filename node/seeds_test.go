package node_test

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
)

// named returns host with the port of n.
func named(host string, n *node.Node) string {
	return fmt.Sprintf("%s:%d", host, n.Self().Addr.Port())
}

type resolverFunc func(ctx context.Context, host string) ([]netip.Addr, error)

func (f resolverFunc) LookupNetIP(ctx context.Context, _, host string) ([]netip.Addr, error) {
	return f(ctx, host)
}

// hangingResolver never answers for hangs.test, and gives loopback for any other name.
type hangingResolver struct {
	timedOut atomic.Bool
}

func (r *hangingResolver) LookupNetIP(ctx context.Context, _, host string) ([]netip.Addr, error) {
	if host != "hangs.test" {
		return []netip.Addr{loopback}, nil
	}
	<-ctx.Done()
	if errors.Is(ctx.Err(), context.DeadlineExceeded) {
		r.timedOut.Store(true)
	}
	return nil, ctx.Err()
}

func TestEveryAddressOfANameCounts(t *testing.T) {
	seed := startNode(t, quickConfig())
	silentSocket(t, otherLoopback, seed.Self().Addr.Port())
	names := hosts{"seed.test": {otherLoopback, loopback}}
	waitExact(t, seed, startNode(t, quickConfig(named("seed.test", seed)), node.WithResolver(names)))
}

func TestOneBadNameStopsNothing(t *testing.T) {
	seed := startNode(t, quickConfig())
	cfg := quickConfig(named("missing.test", seed), named("seed.test", seed))
	waitExact(t, seed, startNode(t, cfg, node.WithResolver(hosts{"seed.test": {loopback}})))
}

func TestANameIsResolvedAgainOnRetry(t *testing.T) {
	var published atomic.Bool
	resolver := resolverFunc(func(context.Context, string) ([]netip.Addr, error) {
		if !published.Load() {
			return nil, errors.New("not yet")
		}
		return []netip.Addr{loopback}, nil
	})
	seed := startNode(t, quickConfig())
	peer := startNode(t, quickConfig(named("late.test", seed)), node.WithResolver(resolver))
	waitProblem(t, peer, "seed late.test does not resolve (not yet)")
	published.Store(true)
	waitExact(t, seed, peer)
	if problem := peer.Status().Problem; problem != "" {
		t.Errorf("a member still reports %q", problem)
	}
}

func TestAHangingNameHoldsUpNeitherJoiningNorClose(t *testing.T) {
	var resolver hangingResolver
	seed := startNode(t, quickConfig())
	peer := startNode(t, quickConfig(named("hangs.test", seed), named("seed.test", seed)), node.WithResolver(&resolver))
	mustJoin(t, peer)
	_ = peer.Close()
	if resolver.timedOut.Load() {
		t.Error("the node waited for the hanging name")
	}
}

func TestANameIsRetriedWhileAnotherHangs(t *testing.T) {
	var hanging hangingResolver
	var tries atomic.Int32
	resolver := resolverFunc(func(ctx context.Context, host string) ([]netip.Addr, error) {
		if host == "late.test" && tries.Add(1) < 3 {
			return nil, errors.New("not yet")
		}
		return hanging.LookupNetIP(ctx, "ip", host)
	})
	seed := startNode(t, quickConfig())
	mustJoin(t, startNode(t, quickConfig(named("hangs.test", seed), named("late.test", seed)), node.WithResolver(resolver)))
	if hanging.timedOut.Load() {
		t.Error("the retry waited for the hanging name")
	}
}

func TestSetSeedsRedirectsAJoiningNode(t *testing.T) {
	seed := startNode(t, quickConfig())
	peer := startNode(t, quickConfig(named("hangs.test", seed)), node.WithResolver(new(hangingResolver)))
	if err := peer.SetSeeds(addressOf(seed), "no/seed"); err == nil {
		t.Error("a bad seed was taken")
	}
	if err := peer.SetSeeds(named("seed.test", seed)); err != nil {
		t.Fatal(err)
	}
	waitExact(t, seed, peer)
	_ = peer.Close()
	if err := peer.SetSeeds(); !errors.Is(err, node.ErrClosed) {
		t.Errorf("after Close: %v", err)
	}
}
