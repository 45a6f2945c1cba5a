package node_test

import (
	"context"
	"errors"
	"sync"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestCallsAfterClose(t *testing.T) {
	n, ctx := startNode(t, quickConfig()), boundedContext(t)
	for range 2 {
		if err := n.Close(); err != nil {
			t.Fatal(err)
		}
	}
	receive(t, n.Done())
	if _, err := n.Lookup(ctx, []byte("key")); !errors.Is(err, node.ErrClosed) {
		t.Errorf("Lookup: %v", err)
	}
	if err := n.WaitJoined(ctx); !errors.Is(err, node.ErrClosed) {
		t.Errorf("WaitJoined: %v", err)
	}
	if s := n.Status(); s.State != node.Leaving || s.Peer != n.Self() {
		t.Errorf("Status: %+v", s)
	}
	if e, open := receive(t, n.Ranges(ctx)); open {
		t.Errorf("Ranges: %+v", e)
	}
}

func TestCloseEndsCallsInProgress(t *testing.T) {
	member, stalled := startStalled(t)
	joiner := startNode(t, quickConfig(silentSocket(t, loopback, 0).LocalAddr().String()))
	outcomes := map[string]<-chan error{
		"WaitJoined": inProgress(t.Context(), t, joiner.WaitJoined),
		"LookupID": inProgress(t.Context(), t, func(ctx context.Context) error {
			_, err := member.LookupID(ctx, stalled)
			return err
		}),
	}
	_, _ = member.Close(), joiner.Close()
	for name, outcome := range outcomes {
		if err, _ := receive(t, outcome); !errors.Is(err, node.ErrClosed) {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestCloseRacesWithCallersOnFullQueues(t *testing.T) {
	cfg := quickConfig()
	cfg.QueueSize = 1
	n, ctx := startNode(t, cfg), boundedContext(t)
	var callers sync.WaitGroup
	for caller := range 16 {
		callers.Go(func() {
			var err error
			for i := 0; err == nil; i++ {
				n.Ranges(ctx)
				n.Status()
				if i == 20 && caller%4 == 0 {
					_ = n.Close()
				}
				_, err = n.Lookup(ctx, []byte("key"))
			}
			if !errors.Is(err, node.ErrClosed) {
				t.Errorf("err = %v, want ErrClosed", err)
			}
		})
	}
	callers.Wait()
}

func TestCloseFreesThePort(t *testing.T) {
	cfg := quickConfig()
	first := startNode(t, cfg)
	cfg.Port = int(first.Self().Addr.Port())
	if n, err := node.Start(cfg, node.WithResolver(hosts{})); err == nil {
		_ = n.Close()
		t.Fatal("two nodes bound one port")
	}
	_ = first.Close()
	if second := startNode(t, cfg); second.Self() != first.Self() {
		t.Errorf("restarted as %v, was %v", second.Self(), first.Self())
	}
}
