package main

import (
	"context"
	"errors"
	"os"
	"os/signal"
	"syscall"
)

// untilSignalled runs work, and ends its context at the first SIGINT or SIGTERM.
// At the second it returns without waiting for work, so that the process ends.
func untilSignalled(ctx context.Context, work func(context.Context) error) error {
	const signalsToEnd = 2
	signals := make(chan os.Signal, signalsToEnd)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM)
	defer signal.Stop(signals)
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	done := make(chan error, 1)
	go func() { done <- work(ctx) }()
	for range signalsToEnd {
		select {
		case err := <-done:
			return err
		case <-signals:
			cancel()
		}
	}
	return errors.New("ended by a second signal, before the work was done")
}
