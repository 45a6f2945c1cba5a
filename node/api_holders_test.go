package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func mustInitStore(t *testing.T, n *node.Node) (id string) {
	t.Helper()
	result, err := n.InitStore(boundedContext(t))
	if err != nil || !result.Created {
		t.Fatalf("InitStore = %+v, %v", result, err)
	}
	return result.ID
}

// startLoneStore returns a node that has founded a ring and created its store.
func startLoneStore(t *testing.T, cfg config.Config, options ...node.Option) *node.Node {
	t.Helper()
	n := startNode(t, cfg, options...)
	mustJoin(t, n)
	mustInitStore(t, n)
	return n
}

// startStore is startRing with a store, whose copies are all in place.
func startStore(t *testing.T, size int, cfg config.Config) []*node.Node {
	t.Helper()
	nodes := startRing(t, size, cfg)
	mustInitStore(t, nodes[0])
	waitPlaced(t, min(cfg.Store.Copies, size), nodes...)
	return nodes
}

// waitPlaced waits until each node leads only ranges that have so many holders, and none that moves.
func waitPlaced(t *testing.T, copies int, nodes ...*node.Node) {
	t.Helper()
	unsettled := func(h node.Holding) bool { return len(h.Holders) != copies || len(h.Next) > 0 }
	eventually(t, func() error {
		for _, n := range nodes {
			if s := n.Status().Store; !s.CaughtUp || s.Backlog > 0 || len(s.Led) == 0 || slices.ContainsFunc(s.Led, unsettled) {
				return fmt.Errorf("the store of %s is %+v", addressOf(n), s)
			}
		}
		return nil
	})
}

// errorsOfEveryCall makes each call that needs the store.
func errorsOfEveryCall(t *testing.T, n *node.Node) map[string]error {
	ctx, key := boundedContext(t), []byte("key")
	errs := map[string]error{}
	_, errs["Put"] = n.Put(ctx, key, []byte("value"))
	_, errs["Get"] = n.Get(ctx, key)
	_, errs["Delete"] = n.Delete(ctx, key)
	_, errs["Watch"] = n.Watch(ctx, key)
	_, errs["Import"] = n.Import(ctx, strings.NewReader(exportWith(recordOf("key", "value", 5, 0))))
	_, errs["Holders"] = n.Holders(ctx, key)
	_, errs["Losses"] = n.Losses(ctx)
	_, errs["AcceptLoss"] = n.AcceptLoss(ctx)
	errs["Backup"] = n.Backup(ctx, io.Discard)
	errs["Keys"] = nil
	for _, err := range n.Keys(ctx, nil) {
		errs["Keys"] = err
	}
	return errs
}

func TestARingWithNoStoreIsReadyAndSaysHowToMakeOne(t *testing.T) {
	members := startRing(t, 2, quickConfig())
	for _, n := range []*node.Node{members[1], startClient(t, quickConfig(), members[0])} {
		for call, err := range errorsOfEveryCall(t, n) {
			if !errors.Is(err, node.ErrNoStore) || !strings.Contains(err.Error(), "enecuum-chord store init") {
				t.Errorf("%s at a %s: %v", call, n.Status().State, err)
			}
		}
	}
	for _, n := range members {
		if s := n.Status().Store; !s.CaughtUp || s.ID != "" || len(s.Held) > 0 || len(s.Led) > 0 {
			t.Errorf("the store's status is %+v", s)
		}
	}
}

func TestAStoreIsCreatedOnce(t *testing.T) {
	members := startRing(t, 3, quickConfig())
	client := startClient(t, quickConfig(), members[0])
	id := mustInitStore(t, client)
	mustPut(t, client, "key", "value")
	for _, n := range append(members, client) {
		if again, err := n.InitStore(boundedContext(t)); err != nil || again != (node.InitResult{ID: id}) {
			t.Errorf("InitStore = %+v, %v; want %s again", again, err, id)
		}
		expectValues(t, n, map[string]string{"key": "value"})
	}
	waitPlaced(t, 3, members...)
	for _, n := range members {
		s := n.Status().Store
		share := 0.0
		for _, held := range s.Held {
			share += held.Range.Share()
		}
		if s.ID != id || share < 0.999 || share > 1.001 {
			t.Errorf("each node should hold all of store %s, but one has %+v", id, s)
		}
	}
}

func peersOf(nodes ...*node.Node) (peers []node.Peer) {
	for _, n := range nodes {
		peers = append(peers, n.Self())
	}
	return peers
}

func samePeers(got, want []node.Peer) bool {
	lacks := func(p node.Peer) bool { return !slices.Contains(got, p) }
	return len(got) == len(want) && !slices.ContainsFunc(want, lacks)
}

// awaitLine reads the log up to a line with part.
func awaitLine(t *testing.T, lines logLines, part string) (line string) {
	t.Helper()
	for !strings.Contains(line, part) {
		line, _ = receive(t, lines)
	}
	return line
}

func TestKeysWithoutAMajorityNameTheirHoldersUntilTheLossIsAccepted(t *testing.T) {
	long.Only(t)
	t.Parallel()
	cfg := quickConfig()
	cfg.Timeouts.Lookup = 2 * time.Second
	cfg.Timeouts.Call = time.Second
	lines := make(logLines, 1000)
	left := startLoneStore(t, cfg, node.WithLogger(slog.New(slog.NewTextHandler(lines, nil))))
	cfg.Seeds = []string{addressOf(left)}
	lost := []*node.Node{startNode(t, cfg), startNode(t, cfg)}
	waitExact(t, left, lost[0], lost[1])
	waitPlaced(t, 3, left, lost[0], lost[1])
	ctx, key := boundedContext(t), []byte("key")
	mustPut(t, left, "key", "value")
	eventually(t, func() error {
		return compareRecords(recordsIn(t, []byte(exportOf(t, left))), map[string]string{"key": "value"})
	})

	holding, err := left.Holders(ctx, key)
	if err != nil || !holding.Majority || len(holding.Holders) != 3 || !holding.Range.Contains(ring.Hash(key)) || holding.WaitsFor != nil {
		t.Fatalf("Holders = %+v, %v", holding, err)
	}
	if accepted, err := left.AcceptLoss(ctx); err != nil || len(accepted) > 0 {
		t.Fatalf("with nothing lost, AcceptLoss = %+v, %v", accepted, err)
	}

	for _, n := range lost {
		_ = n.Close()
	}
	waitExact(t, left)
	namesBoth := func(text string) bool {
		return strings.Contains(text, addressOf(lost[0])) && strings.Contains(text, addressOf(lost[1]))
	}
	isTheLoss := func(h node.Holding) bool {
		return !h.Majority && samePeers(h.WaitsFor, peersOf(lost...)) && samePeers(h.Copies, peersOf(left))
	}
	if holding, err := left.Holders(ctx, key); err != nil || !isTheLoss(holding) {
		t.Errorf("Holders = %+v, %v", holding, err)
	}
	if losses, err := left.Losses(ctx); err != nil || !slices.ContainsFunc(losses, isTheLoss) {
		t.Errorf("Losses = %+v, %v", losses, err)
	}
	var reads sync.WaitGroup // each waits out the lookup timeout
	reads.Go(func() {
		if _, err := left.Get(ctx, key); !errors.Is(err, node.ErrNoQuorum) || !namesBoth(err.Error()) {
			t.Errorf("Get: %v", err)
		}
	})
	reads.Go(func() {
		if err := left.Backup(ctx, new(bytes.Buffer)); !errors.Is(err, node.ErrNoQuorum) {
			t.Errorf("Backup: %v", err)
		}
	})
	reads.Wait()
	if line := awaitLine(t, lines, "lack a majority"); !namesBoth(line) {
		t.Errorf("the log has %s", line)
	}
	eventually(t, func() error {
		if s := left.Status().Store; s.CaughtUp || !slices.ContainsFunc(s.Led, isTheLoss) {
			return fmt.Errorf("the store's status is %+v", s)
		}
		return nil
	})

	if accepted, err := left.AcceptLoss(boundedContext(t)); err != nil || !slices.ContainsFunc(accepted, isTheLoss) {
		t.Fatalf("AcceptLoss = %+v, %v", accepted, err)
	}
	expectValues(t, left, map[string]string{"key": "value", "never": absent})
	if line := awaitLine(t, lines, "accepted a loss"); !namesBoth(line) {
		t.Errorf("the log has %s", line)
	}
	waitPlaced(t, 1, left)
}
