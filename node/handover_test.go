package node_test

import (
	"context"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/idle"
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
	restIsDone := make(chan struct{})
	leaver.OnRangeChange(t.Context(), func(ctx context.Context, c node.RangeChange) {
		if !c.Leaving {
			return
		}
		select {
		case <-restIsDone:
		case <-ctx.Done():
		}
		_, call := leaver.Call(ctx, "echo", key, nil)
		_, named := leaver.CallPeer(ctx, "echo", c.Peer, make([]byte, 1<<20))
		_, send := leaver.Send(ctx, key, nil)
		_, broadcast := leaver.Broadcast(ctx, make([]byte, 1<<20))
		_, put := leaver.Put(ctx, key, []byte("moved"))
		failure = errors.Join(call, named, send, broadcast, put)
	})
	ctx := boundedContext(t)
	left := make(chan error, 1)
	go func() { left <- leaver.Leave(ctx) }()

	// Once the node has unlinked itself and handed its keys over, only the application holds it back.
	waitExact(t, nodes[0], nodes[1])
	waitPlaced(t, 2, nodes[0], nodes[1])
	receive(t, leaver.AwaitKeysHandedOver())
	idle.Wait(t)
	if len(left) > 0 {
		t.Fatalf("the node has left before its application was done: %v", <-left)
	}

	close(restIsDone)
	if err, _ := receive(t, left); err != nil || failure != nil {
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
	n := startNode(t, quickConfig())
	began, mayReturn := make(chan struct{}), make(chan struct{})
	handle(t, n, "slow", func(ctx context.Context, _ node.Request) ([]byte, error) {
		close(began)
		select {
		case <-mayReturn:
		case <-ctx.Done():
		}
		return nil, nil
	})
	changes, ranges := changesOf(t, n), n.Ranges(t.Context())
	expectChange(t, changes, node.RangeChange{Range: arc(n, n), Gained: arc(n, n)})
	ctx := boundedContext(t)
	called, left := make(chan error, 1), make(chan error, 1)
	go func() {
		_, err := n.Call(ctx, "slow", nil, nil)
		called <- err
	}()
	receive(t, began)
	go func() { left <- n.Leave(ctx) }()

	// Ranges does not wait for handlers, so it shows when the loss is on its way to OnRangeChange too.
	for event := (node.RangeEvent{Owns: true}); event.Owns; {
		event, _ = receive(t, ranges)
	}
	idle.Wait(t)
	if len(changes) > 0 {
		t.Fatalf("told of %+v while a handler of those keys runs", <-changes)
	}

	close(mayReturn)
	expectChange(t, changes, node.RangeChange{Lost: arc(n, n), Leaving: true})
	if err := errors.Join(<-left, <-called); err != nil {
		t.Error(err)
	}
}
