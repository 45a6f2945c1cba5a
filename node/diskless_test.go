package node_test

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// disklessConfig is that of a library node that has not chosen a data directory.
// Its list is short, so that a few such nodes make a run that is longer.
func disklessConfig(seeds ...string) config.Config {
	cfg := quickConfig(seeds...)
	cfg.DataDir = config.Default().DataDir
	cfg.Routing.Successors = 3
	cfg.Timeouts.Lookup = long.Pick(3*time.Second, 5*time.Second) // a get with every holder down waits it out
	return cfg
}

// warningsFail is a log's output.
type warningsFail struct{ t *testing.T }

func (w warningsFail) Write(line []byte) (int, error) {
	if !bytes.Contains(line, []byte("cannot join yet")) { // as on a busy machine
		w.t.Errorf("a diskless node logged: %s", line)
	}
	return len(line), nil
}

// startDisklessRing returns nodes that must log no warning and no error. The first is the founder.
func startDisklessRing(t *testing.T, size int) []*node.Node {
	t.Helper()
	log := node.WithLogger(slog.New(slog.NewTextHandler(warningsFail{t}, &slog.HandlerOptions{Level: slog.LevelWarn})))
	nodes := []*node.Node{startNode(t, disklessConfig(), log)}
	for range size - 1 {
		nodes = append(nodes, startNode(t, disklessConfig(addressOf(nodes[0])), log))
	}
	for _, n := range nodes {
		mustJoin(t, n)
	}
	return nodes
}

func joinWithDirectory(t *testing.T, seed *node.Node, dir string) *node.Node {
	t.Helper()
	cfg := disklessConfig(addressOf(seed))
	cfg.DataDir = dir
	n := startNode(t, cfg)
	mustJoin(t, n)
	return n
}

func TestEveryStoreCallOnARingWithNoHolderSaysWhatToDo(t *testing.T) {
	nodes := startDisklessRing(t, 6)
	cfg := disklessConfig(addressOf(nodes[0]))
	cfg.Role = config.RoleClient
	client := startNode(t, cfg)
	mustJoin(t, client)

	for _, n := range []*node.Node{nodes[1], client} {
		errs := errorsOfEveryCall(t, n)
		_, errs["InitStore"] = n.InitStore(boundedContext(t))
		for call, err := range errs {
			if !errors.Is(err, node.ErrNoHolder) || !strings.Contains(err.Error(), "data_dir") {
				t.Errorf("%s at a %s: %v", call, n.Status().State, err)
			}
		}
	}
}

func TestDisklessNodesUseTheStoreThroughItsHolders(t *testing.T) {
	t.Parallel()
	nodes := startDisklessRing(t, long.Pick(8, 12))
	var holders []*node.Node
	for range 3 {
		holders = append(holders, joinWithDirectory(t, nodes[0], t.TempDir()))
	}
	mustInitStore(t, nodes[0])
	want := map[string]string{}
	for i, n := range nodes {
		want[fmt.Sprint("key", i)] = addressOf(n)
		mustPut(t, n, fmt.Sprint("key", i), addressOf(n))
	}
	for _, holder := range holders {
		eventually(t, func() error {
			if s := holder.Status().Store; s.Keys != int64(len(want)) || !s.CaughtUp {
				return fmt.Errorf("a holder's status is %+v", s)
			}
			return nil
		})
	}
	want["never"] = absent
	for _, n := range nodes {
		expectValues(t, n, want)
		if s := n.Status().Store; s.Disk != "none" || !s.CaughtUp || s.Keys > 0 || len(s.Held) > 0 || len(s.Led) > 0 {
			t.Errorf("a diskless node's status is %+v", s)
		}
	}

	ctx, n := boundedContext(t), nodes[1]
	var saved bytes.Buffer
	if err := n.Export(ctx, &saved); err == nil || strings.Contains(saved.String(), `"end"`) {
		t.Errorf("Export = %v, and wrote %q", err, &saved)
	}
	saved.Reset()
	if err := n.Backup(ctx, &saved); err != nil {
		t.Fatal(err)
	}
	if result, err := n.Import(ctx, &saved); err != nil || result.Imported != len(nodes) {
		t.Errorf("Import = %+v, %v", result, err)
	}
	if err := n.Leave(ctx); err != nil {
		t.Errorf("Leave: %v", err)
	}

	for _, holder := range holders {
		_ = holder.Close()
	}
	var reads sync.WaitGroup
	for key := range want {
		reads.Go(func() {
			// A node that knows who held the key waits for them.
			_, err := nodes[0].Get(ctx, []byte(key))
			if !errors.Is(err, node.ErrNoHolder) && !errors.Is(err, node.ErrNoQuorum) {
				t.Errorf("with every holder down, Get(%q): %v", key, err)
			}
		})
	}
	reads.Wait()
}

func TestTheLastHolderKeepsItsKeysAndSaysThatItHandedNoneOver(t *testing.T) {
	t.Parallel()
	nodes := startDisklessRing(t, 6)
	dir := t.TempDir()
	holder := joinWithDirectory(t, nodes[0], dir)
	mustInitStore(t, holder)
	mustPut(t, nodes[1], "key", "value")
	if err := holder.Leave(boundedContext(t)); !errors.Is(err, node.ErrNotHandedOver) {
		t.Errorf("Leave: %v", err)
	}
	joinWithDirectory(t, nodes[0], dir)
	expectValues(t, nodes[2], map[string]string{"key": "value"})
}

func TestAMemberOfTheCubeMustChooseWhereItsRecordsLive(t *testing.T) {
	cfg := disklessConfig()
	cfg.Cube.Dimension = 1
	n, err := node.Start(cfg)
	if err == nil {
		_ = n.Close()
		t.Fatal("it started")
	}
	if text := err.Error(); !strings.Contains(text, "data_dir to a directory") || !strings.Contains(text, `"off"`) {
		t.Errorf("the error does not show both ways: %v", err)
	}

	cfg.Role = config.RoleClient // which is in no core
	cfg.Seeds = []string{addressOf(startNode(t, quickConfig()))}
	mustJoin(t, startNode(t, cfg))
}

func TestTheCubesRecordsAreInTheDataDirectory(t *testing.T) {
	cfg := quickConfig()
	cfg.DataDir = t.TempDir()
	cfg.Cube = config.Cube{Dimension: 1, SMin: 1, SMax: 1}
	first := startNode(t, cfg)
	ctx, key := boundedContext(t), keyInHalf(half(first.Self().ID), "key")
	eventually(t, func() error {
		_, err := first.CubePut(ctx, key, []byte("value"))
		return err
	})
	if err := first.Close(); err != nil {
		t.Fatal(err)
	}
	cfg.Port = int(first.Self().Addr.Port())
	second := startNode(t, cfg)
	eventually(t, func() error {
		got, _, err := second.CubeGet(ctx, key)
		if err == nil && string(got) != "value" {
			t.Fatalf("after a restart, the value is %q", got)
		}
		return err
	})
}
