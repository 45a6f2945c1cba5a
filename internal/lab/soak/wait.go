package main

import (
	"context"
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// statusOf asks a node for its status. If the node has ended, the error says how.
func statusOf(ctx context.Context, p *fleet.Process) (client.Status, error) {
	status, err := p.Client().Status(ctx)
	if err != nil {
		return status, errors.Join(err, p.Err())
	}
	return status, nil
}

// pause sleeps for d, and returns an error only if ctx has ended.
func pause(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return context.Cause(ctx)
}

// poll tries check until it passes. If ctx ends first, it gives the last failure that ctx did not cause.
func poll(ctx context.Context, check func() error) error {
	const gap = 250 * time.Millisecond
	var last error
	for {
		err := check()
		if err == nil {
			return nil
		}
		if ctx.Err() == nil {
			last = err
		}
		if err := pause(ctx, gap); err != nil {
			return errors.Join(err, last)
		}
	}
}
