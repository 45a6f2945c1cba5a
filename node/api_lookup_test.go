package node_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestConcurrentLookupsNameTheOwner(t *testing.T) {
	nodes := startRing(t, 6, quickConfig())
	truth, ctx := truthOf(nodes...), boundedContext(t)
	var callers sync.WaitGroup
	for caller := range 48 {
		callers.Go(func() {
			n := nodes[caller%len(nodes)]
			for i := range 50 {
				key := fmt.Appendf(nil, "key %d of %d", i, caller)
				id := ring.Hash(key)
				owner := asPeer(truth.Owner(id))
				got, err := n.Lookup(ctx, key)
				if err != nil || got.ID != id || got.Owner != owner || (got.Hops == 0) != (owner == n.Self()) {
					t.Errorf("%s: %q = %+v, %v; want owner %v", addressOf(n), key, got, err, owner)
					return
				}
			}
		})
	}
	callers.Wait()
}

func TestLookupBeforeJoiningIsRefused(t *testing.T) {
	n := startNode(t, quickConfig(silentSocket(t, loopback, 0).LocalAddr().String()))
	if _, err := n.Lookup(boundedContext(t), []byte("key")); !errors.Is(err, node.ErrNotMember) {
		t.Errorf("err = %v, want ErrNotMember", err)
	}
}

func TestLookupRefusesAnEndedContext(t *testing.T) {
	n := startNode(t, quickConfig())
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := n.Lookup(ctx, []byte("key")); !errors.Is(err, context.Canceled) {
		t.Errorf("err = %v, want context.Canceled", err)
	}
}

func TestCancellingEndsOnlyThatLookup(t *testing.T) {
	n, stalled := startStalled(t)
	ctx, cancel := context.WithCancel(t.Context())
	outcome := inProgress(ctx, t, func(ctx context.Context) error {
		_, err := n.LookupID(ctx, stalled)
		return err
	})
	cancel()
	if err, _ := receive(t, outcome); !errors.Is(err, context.Canceled) {
		t.Errorf("err = %v, want context.Canceled", err)
	}
	if got, err := n.LookupID(boundedContext(t), n.Self().ID); err != nil || got.Owner != n.Self() {
		t.Errorf("the next lookup = %+v, %v", got, err)
	}
}

// inProgress starts call, and returns once it waits on its context.
func inProgress(ctx context.Context, t *testing.T, call func(context.Context) error) <-chan error {
	t.Helper()
	waiting, outcome := make(chan struct{}), make(chan error, 1)
	go func() { outcome <- call(watchedContext{ctx, sync.OnceFunc(func() { close(waiting) })}) }()
	receive(t, waiting)
	return outcome
}

type watchedContext struct {
	context.Context
	onWait func()
}

func (c watchedContext) Done() <-chan struct{} {
	c.onWait()
	return c.Context.Done()
}
