package main

import (
	"context"
	"errors"
	"time"
)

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
