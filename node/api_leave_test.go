package node_test

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestLeaveMendsTheRingWithNoTimeout(t *testing.T) {
	cfg := quickConfig()
	cfg.Counters.Probe = 1000 // so that silence evicts nobody
	nodes := startRing(t, 3, cfg)
	leave := func() {
		if err := nodes[2].Leave(boundedContext(t)); err != nil {
			t.Error(err)
		}
	}
	var callers sync.WaitGroup
	callers.Go(leave)
	callers.Go(leave)
	callers.Wait()
	receive(t, nodes[2].Done())
	leave()
	waitExact(t, nodes[:2]...)
}

func TestLeaveIsCutShort(t *testing.T) {
	for _, want := range []error{context.Canceled, node.ErrClosed} {
		cfg := quickConfig()
		cfg.Counters.Probe, cfg.Timeouts.Leave = 1000, 2*waitLimit
		nodes := startRing(t, 2, cfg)
		_ = nodes[1].Close()

		ctx, cancel := context.WithCancel(t.Context())
		defer cancel()
		outcome := make(chan error, 1)
		go func() { outcome <- nodes[0].Leave(ctx) }()
		eventually(t, func() error {
			if state := nodes[0].Status().State; state != node.Leaving {
				return fmt.Errorf("state = %s", state)
			}
			return nil
		})
		if errors.Is(want, node.ErrClosed) {
			_ = nodes[0].Close()
		} else {
			cancel()
		}
		if err, _ := receive(t, outcome); !errors.Is(err, want) {
			t.Errorf("err = %v, want %v", err, want)
		}
		receive(t, nodes[0].Done())
	}
}
