//go:build unix

package e2e

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

func TestStartMovesASeedWhosePortIsTaken(t *testing.T) {
	long.Only(t)
	t.Parallel()
	for name, take := range map[string]func(*fleet.Process) func() (io.Closer, error){
		"UDP": func(p *fleet.Process) func() (io.Closer, error) {
			addr := p.Addr().String()
			return func() (io.Closer, error) { return net.ListenPacket("udp", addr) }
		},
		"API": func(p *fleet.Process) func() (io.Closer, error) {
			addr := p.API().String()
			return func() (io.Closer, error) { return net.Listen("tcp", addr) }
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			ctx, f := patientContext(t), newFleet(t)
			// The prefix holds the daemon back until the test has taken the released port.
			gate := filepath.Join(t.TempDir(), "gate")
			seed := add(t, f, fleet.Spec{Prefix: []string{"sh", "-c", `until [ -e "$0" ]; do sleep 0.05; done; exec "$@"`, gate}})
			peer := add(t, f, fleet.Spec{Seeds: []*fleet.Process{seed}})
			must(t, f.Start(ctx, peer))

			bind := take(seed)
			started := make(chan error, 1)
			go func() { started <- f.Start(ctx, seed) }()
			var thief io.Closer
			eventually(ctx, t, "the port is released", func() bool {
				var err error
				thief, err = bind()
				return err == nil
			})
			defer thief.Close()
			must(t, errors.Join(os.WriteFile(gate, nil, 0o600), <-started))
			must(t, fleet.Group{seed, peer}.Await(ctx, fleet.Neighbours, nil))
		})
	}
}

func TestNodeStoppedBySignalRejoinsUnderItsID(t *testing.T) {
	t.Parallel()
	ctx, f := patientContext(t), newFleet(t)
	seed := add(t, f, fleet.Spec{})
	peer := add(t, f, fleet.Spec{Seeds: []*fleet.Process{seed}})
	nodes := fleet.Group{seed, peer, add(t, f, fleet.Spec{Seeds: []*fleet.Process{seed}})}
	must(t, f.Start(ctx, nodes...))
	must(t, nodes.Await(ctx, fleet.Neighbours, nil))

	id := peer.ID()
	must(t, f.Signal(id, syscall.SIGTERM))
	eventually(ctx, t, "the peer ends", func() bool { return len(f.Running()) == 2 })
	if err := nodes.Await(ctx, fleet.Neighbours, nil); err == nil || !strings.Contains(err.Error(), "exit status 0") {
		t.Errorf("waiting on a node that has ended: got %v, want its clean exit", err)
	}

	must(t, f.Restart(ctx, id))
	must(t, nodes.Await(ctx, fleet.Neighbours, nil))
	if peer.ID() != id {
		t.Errorf("the id changed from %s to %s", id, peer.ID())
	}
}

func TestSeparateRingsFailTheChecks(t *testing.T) {
	t.Parallel()
	ctx, f := patientContext(t), newFleet(t)
	nodes := fleet.Group{add(t, f, fleet.Spec{}), add(t, f, fleet.Spec{})}
	must(t, f.Start(ctx, nodes...))
	checks := map[string]fleet.Check{
		"successor is":   fleet.Neighbours,
		"successor list": fleet.SuccessorList,
		"finger 1 is":    fleet.Fingers,
		"the owner of":   fleet.Lookups,
	}
	for want, check := range checks {
		must(t, nodes[:1].Await(ctx, check, nil))
		must(t, nodes[1:].Await(ctx, check, nil))
		if err := nodes.Verify(ctx, check); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}

	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	err := nodes.Await(ctx, fleet.Neighbours, func(int) { cancel() })
	if !errors.Is(err, context.Canceled) || !strings.Contains(err.Error(), "2 of 2 nodes are wrong") {
		t.Errorf("got %v, want a cancellation with the last faults", err)
	}
}

func TestBadConfigIsReportedWithTheLog(t *testing.T) {
	t.Parallel()
	f := newFleet(t)
	err := f.Start(patientContext(t), add(t, f, fleet.Spec{Config: []string{"colour = 1"}}))
	if err == nil || !strings.Contains(err.Error(), "exit status 2") || !strings.Contains(err.Error(), "colour") {
		t.Errorf("got %v, want exit status 2 and the unknown key", err)
	}
}
