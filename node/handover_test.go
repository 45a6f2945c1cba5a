package node_test

import (
	"context"
	"errors"
	"reflect"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func changesOf(t *testing.T, n *node.Node) <-chan node.RangeChange {
	changes := make(chan node.RangeChange, 64)
	n.OnRangeChange(t.Context(), func(_ context.Context, c node.RangeChange) { changes <- c })
	return changes
}

func arc(from, to *node.Node) *ring.Range { return &ring.Range{From: from.Self().ID, To: to.Self().ID} }

func expectChange(t *testing.T, changes <-chan node.RangeChange, want node.RangeChange) {
	t.Helper()
	if got, _ := receive(t, changes); !reflect.DeepEqual(got, want) {
		t.Fatalf("got %+v, want %+v", got, want)
	}
}

func TestAChangeNamesItsKeysAndTheOtherNode(t *testing.T) {
	a := startNode(t, quickConfig())
	atA := changesOf(t, a)
	expectChange(t, atA, node.RangeChange{Range: arc(a, a), Gained: arc(a, a)})
	b := startNode(t, quickConfig(addressOf(a)))
	expectChange(t, atA, node.RangeChange{Range: arc(b, a), Lost: arc(a, b), Peer: b.Self()})
	waitExact(t, a, b)
	atB := changesOf(t, b)
	expectChange(t, atB, node.RangeChange{Range: arc(a, b), Gained: arc(a, b), Peer: a.Self()})

	if err := b.Leave(boundedContext(t)); err != nil {
		t.Fatal(err)
	}
	expectChange(t, atB, node.RangeChange{Lost: arc(a, b), Peer: a.Self(), Leaving: true})
	expectChange(t, atA, node.RangeChange{Range: arc(a, a), Gained: arc(a, b), Peer: b.Self()})
	if err := a.Leave(boundedContext(t)); err != nil {
		t.Fatal(err)
	}
	expectChange(t, atA, node.RangeChange{Lost: arc(a, a), Leaving: true})
	receive(t, a.OnRangeChange(t.Context(), func(context.Context, node.RangeChange) { t.Error("a change after the leave") }))
}

func TestLeaveWaitsWhileTheApplicationUsesTheRing(t *testing.T) {
	nodes := startStore(t, 3, quickConfig())
	leaver, key := nodes[2], keyOf(nodes[2], nodes...)
	for _, n := range nodes {
		handle(t, n, "echo", echo)
	}
	failure := errors.New("it was not called")
	leaver.OnRangeChange(t.Context(), func(ctx context.Context, c node.RangeChange) {
		if c.Leaving {
			time.Sleep(300 * time.Millisecond) // longer than a leave takes by itself
			_, call := leaver.Call(ctx, "echo", key, nil)
			_, named := leaver.CallPeer(ctx, "echo", c.Peer, make([]byte, 1<<20))
			_, send := leaver.Send(ctx, key, nil)
			_, broadcast := leaver.Broadcast(ctx, make([]byte, 1<<20))
			_, put := leaver.Put(ctx, key, []byte("moved"))
			failure = errors.Join(call, named, send, broadcast, put)
		}
	})
	if err := leaver.Leave(boundedContext(t)); err != nil || failure != nil {
		t.Fatal(err, failure)
	}
	if value, err := nodes[0].Get(boundedContext(t), key); string(value) != "moved" {
		t.Errorf("got %q, %v", value, err)
	}
}

func TestLeaveWaitsOnlySoLongAndOnlyForALiveSubscription(t *testing.T) {
	cfg := quickConfig()
	cfg.Timeouts.Handover = 50 * time.Millisecond
	stuck := func(ctx context.Context, _ node.RangeChange) { <-ctx.Done() }
	n := startNode(t, cfg)
	done := n.OnRangeChange(t.Context(), stuck)
	if err := n.Leave(boundedContext(t)); !errors.Is(err, node.ErrNotHandedOver) || !strings.Contains(err.Error(), "timeouts.handover") {
		t.Errorf("got %v", err)
	}
	receive(t, done)

	n = startNode(t, quickConfig())
	ctx, cancel := context.WithCancel(t.Context())
	n.OnRangeChange(ctx, stuck)
	cancel()
	if err := n.Leave(boundedContext(t)); err != nil {
		t.Error(err)
	}
}

func TestALossIsToldOnlyOnceItsKeysHandlersHaveReturned(t *testing.T) {
	n, began := startNode(t, quickConfig()), make(chan struct{})
	var returned, early atomic.Bool
	handle(t, n, "slow", func(ctx context.Context, _ node.Request) ([]byte, error) {
		close(began)
		for e := range n.Ranges(ctx) {
			if !e.Owns {
				break
			}
		}
		time.Sleep(50 * time.Millisecond)
		returned.Store(true)
		return nil, nil
	})
	n.OnRangeChange(t.Context(), func(_ context.Context, c node.RangeChange) { early.Store(c.Leaving && !returned.Load()) })
	failure := make(chan error)
	go func() {
		_, err := n.Call(t.Context(), "slow", nil, nil)
		failure <- err
	}()
	receive(t, began)
	if err := errors.Join(n.Leave(boundedContext(t)), <-failure); err != nil || early.Load() {
		t.Errorf("%v; told early: %v", err, early.Load())
	}
}
