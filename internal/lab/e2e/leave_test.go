//go:build unix

package e2e

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

var (
	// quick makes a ring form, break and merge in a second or so.
	quick = []string{
		`timeouts.update = "50ms"`, `timeouts.update_max = "200ms"`, `timeouts.merge = "300ms"`,
		`timeouts.probe = "100ms"`, `timeouts.join = "1s"`, `timeouts.succ = "300ms"`, `timeouts.pred = "300ms"`,
	}
	// trusting evicts nobody for silence, so only a graceful leave can shrink the ring.
	trusting = slices.Concat(quick, []string{"counters.probe = 1000"})
)

// startRing returns an exact ring in the order of its ids.
func startRing(ctx context.Context, t *testing.T, f *fleet.Fleet, size int, config []string) fleet.Group {
	t.Helper()
	seed := add(t, f, fleet.Spec{Config: config})
	nodes := fleet.Group{seed}
	for len(nodes) < size {
		nodes = append(nodes, add(t, f, fleet.Spec{Config: config, Seeds: fleet.Group{seed}}))
	}
	must(t, f.Start(ctx, nodes...))
	must(t, nodes.Await(ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList), nil))
	slices.SortFunc(nodes, func(a, b *fleet.Process) int { return strings.Compare(a.ID().String(), b.ID().String()) })
	return nodes
}

func expectExit(ctx context.Context, t *testing.T, p *fleet.Process, code int) {
	t.Helper()
	eventually(ctx, t, p.String()+" ends", func() bool { return !p.Running() })
	if err := p.Err(); !strings.Contains(err.Error(), fmt.Sprintf("(exit status %d)", code)) {
		t.Fatalf("want exit status %d: %v", code, err)
	}
}

func TestNodesLeaveByCommandAndBySignal(t *testing.T) {
	t.Parallel()
	ctx, f := patientContext(t), newFleet(t)
	nodes := startRing(ctx, t, f, 8, trusting)
	expectGone := func(count int) {
		t.Helper()
		for _, p := range nodes[:count] {
			expectExit(ctx, t, p, 0)
		}
		nodes = nodes[count:]
		must(t, nodes.Await(ctx, fleet.All(fleet.Neighbours, fleet.Lookups), nil))
	}

	if out, err := exec.CommandContext(ctx, binary, "leave", "--api", nodes[0].API().String()).CombinedOutput(); err != nil {
		t.Fatalf("leave: %v\n%s", err, out)
	}
	expectGone(1)

	must(t, f.Signal(nodes[0].ID(), syscall.SIGINT))
	expectGone(1)

	// First three neighbours together, then the three that are the whole ring.
	for range 2 {
		for _, p := range nodes[:3] {
			must(t, f.Signal(p.ID(), syscall.SIGTERM))
		}
		expectGone(3)
	}
}

func TestALeaveThatNobodyAnswers(t *testing.T) {
	t.Parallel()
	begin := func(t *testing.T, timeout string) (context.Context, *fleet.Fleet, *fleet.Process) {
		t.Parallel()
		ctx, f := patientContext(t), newFleet(t)
		nodes := startRing(ctx, t, f, 2, slices.Concat(trusting, []string{fmt.Sprintf("timeouts.leave = %q", timeout)}))
		must(t, f.Kill(nodes[1].ID()))
		must(t, f.Signal(nodes[0].ID(), syscall.SIGTERM))
		return ctx, f, nodes[0]
	}
	t.Run("ends at its deadline", func(t *testing.T) {
		ctx, _, p := begin(t, "200ms")
		expectExit(ctx, t, p, 0)
	})
	t.Run("ends at a second signal", func(t *testing.T) {
		ctx, f, p := begin(t, "1h")
		eventually(ctx, t, "the node is leaving", func() bool {
			status, err := p.Client().Status(ctx)
			must(t, err)
			return status.State == client.StateLeaving
		})
		must(t, f.Signal(p.ID(), syscall.SIGINT))
		expectExit(ctx, t, p, 1)
	})
}

func TestAKilledNodeRejoinsWithItsSeedGone(t *testing.T) {
	long.Only(t)
	t.Parallel()
	dir := t.TempDir()
	ctx, f := patientContext(t), newFleet(t)
	nodes := startRing(ctx, t, f, 3, quick)
	p := add(t, f, fleet.Spec{Seeds: nodes[:1], Config: slices.Concat(quick, []string{fmt.Sprintf("data_dir = %q", dir)})})
	must(t, f.Start(ctx, p))
	eventually(ctx, t, "a peer other than the seed is saved", func() bool {
		text, _ := os.ReadFile(filepath.Join(dir, "peers.txt")) // absent at first
		return strings.Contains(string(text), nodes[1].Addr().String())
	})

	must(t, f.Kill(p.ID()))
	must(t, f.Kill(nodes[0].ID()))
	must(t, f.Running().Await(ctx, fleet.Neighbours, nil))
	must(t, f.Restart(ctx, p.ID()))
	must(t, f.Running().Await(ctx, fleet.All(fleet.Neighbours, fleet.Lookups), nil))
}
