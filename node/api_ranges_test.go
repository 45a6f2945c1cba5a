package node_test

import (
	"context"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// rangeAfter is what n owns when from is its predecessor.
func rangeAfter(from ring.ID, n *node.Node) node.RangeEvent {
	return node.RangeEvent{Owns: true, Range: ring.Range{From: from, To: n.Self().ID}}
}

func expectRange(t *testing.T, events <-chan node.RangeEvent, want node.RangeEvent) {
	t.Helper()
	if got, open := receive(t, events); !open || got != want {
		t.Fatalf("event = %+v (open: %v), want %+v", got, open, want)
	}
}

func TestRangesGivesThePresentRangeThenEachChange(t *testing.T) {
	t.Parallel()
	seed := startNode(t, quickConfig())
	events, whole := seed.Ranges(t.Context()), rangeAfter(seed.Self().ID, seed)
	expectRange(t, events, whole)

	peer := startNode(t, quickConfig(addressOf(seed)))
	shared := rangeAfter(peer.Self().ID, seed)
	expectRange(t, events, shared)
	expectRange(t, seed.Ranges(t.Context()), shared)

	_ = peer.Close()
	silentSocket(t, loopback, peer.Self().Addr.Port())
	expectRange(t, events, whole)
}

func TestAJoiningNodeOwnsNothing(t *testing.T) {
	n := startNode(t, quickConfig(silentSocket(t, loopback, 0).LocalAddr().String()))
	expectRange(t, n.Ranges(t.Context()), node.RangeEvent{})
}

func TestAnIdleConsumerBlocksNothingAndGetsTheLatest(t *testing.T) {
	seed := startNode(t, quickConfig())
	events, nodes := seed.Ranges(t.Context()), []*node.Node{seed}
	for range 4 {
		nodes = append(nodes, startNode(t, quickConfig(addressOf(seed))))
	}
	waitExact(t, nodes...)

	latest := rangeAfter(truthOf(nodes...).Predecessor(seed.Self().ID).ID, seed)
	for got, open := receive(t, events); got != latest; got, open = receive(t, events) {
		if !open {
			t.Fatal("closed before the latest range")
		}
	}
}

func TestRangesEndsWithItsContextOrItsNode(t *testing.T) {
	n := startNode(t, quickConfig())
	ctx, cancel := context.WithCancel(t.Context())
	cancelled, kept := n.Ranges(ctx), n.Ranges(t.Context())
	receive(t, cancelled)
	cancel()
	if _, open := receive(t, cancelled); open {
		t.Error("open after its context ended")
	}
	expectRange(t, kept, rangeAfter(n.Self().ID, n))
	_ = n.Close()
	if _, open := receive(t, kept); open {
		t.Error("open after Close")
	}
}
