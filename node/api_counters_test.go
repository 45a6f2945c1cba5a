package node_test

import (
	"errors"
	"fmt"
	"log/slog"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestCountersFollowWhatTheNodeDoes(t *testing.T) {
	t.Parallel()
	nodes, ctx := startRing(t, 2, quickConfig()), boundedContext(t)
	n, other := nodes[1], nodes[0]
	for _, owner := range []*node.Node{n, other, other} {
		if _, err := n.LookupID(ctx, owner.Self().ID); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := n.Broadcast(ctx, nil); err != nil {
		t.Fatal(err)
	}
	c := n.Counters()
	if h := c.LookupHops; h.Count != 3 || h.Sum != 2 || h.AtMost[0] != 1 || h.AtMost[1] != 3 {
		t.Errorf("hops = %+v", h)
	}
	if h := c.LookupSeconds; h.Count != 3 || h.Sum <= 0 {
		t.Errorf("seconds = %+v", h)
	}
	if c.Broadcasts != 1 || c.Sent["broadcast"] == 0 || c.Received["broadcast"] != 0 || other.Counters().Received["broadcast"] == 0 {
		t.Errorf("after a broadcast: %+v", c)
	}

	_ = other.Close()
	eventually(t, func() error {
		if c := n.Counters(); c.PeersLost == 0 || c.Resets == 0 {
			return fmt.Errorf("after its only peer died: %+v", c)
		}
		return nil
	})
	if _, err := n.Lookup(ctx, nil); !errors.Is(err, node.ErrNotMember) {
		t.Fatal(err)
	}
	_ = n.Close()
	if c := n.Counters(); c.LookupErrors["not_member"] != 1 || c.LookupHops.Count != 3 {
		t.Errorf("after a failed lookup and Close: %+v", c)
	}
}

func TestAHealthyRingLogsNothing(t *testing.T) {
	lines, ctx := make(logLines, 1000), boundedContext(t)
	var nodes []*node.Node
	for cfg := quickConfig(); len(nodes) < 4; cfg.Seeds = []string{addressOf(nodes[0])} {
		cfg.DataDir, cfg.Counters.Probe = t.TempDir(), 1000
		nodes = append(nodes, startNode(t, cfg, node.WithLogger(slog.New(slog.NewTextHandler(lines, nil)))))
		waitExact(t, nodes...)
	}
	mustInitStore(t, nodes[0])
	waitPlaced(t, 3, nodes...)
	for len(lines) > 0 {
		<-lines
	}

	for i := range 40 {
		n, key := nodes[i%len(nodes)], fmt.Append(nil, i%7)
		_, lookupErr := n.Lookup(ctx, key)
		_, putErr := n.Put(ctx, key, make([]byte, i*100))
		_, getErr := n.Get(ctx, key)
		_, deleteErr := n.Delete(ctx, key)
		_, broadcastErr := n.Broadcast(ctx, key)
		if err := errors.Join(lookupErr, putErr, getErr, deleteErr, broadcastErr); err != nil {
			t.Fatal(err)
		}
	}
	for len(lines) > 0 {
		t.Error(<-lines)
	}
}
