package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

// countFlag is the --count of a command that follows a stream. events says what it counts.
func countFlag(events string) cli.Flag {
	return &cli.GenericFlag{Name: "count", Value: intValue(0), Usage: "exit after `N` " + events, DefaultText: "until Ctrl-C"}
}

// errLastEvent is what follow's showEvent returns to end the stream without a failure.
var errLastEvent = errors.New("the last event")

// follow opens a stream and shows its events, until --count is reached or a signal comes.
// Once it is subscribed it writes the line ready to stderr, which a script can wait for.
func follow[T any](
	c *cli.Context,
	ready string,
	showEvent func(*cli.Context, T) error,
	open func(context.Context) (*client.Stream[T], error),
) error {
	if c.IsSet("count") && c.Int("count") < 1 {
		return usagef(c, "--count must be at least 1")
	}
	return untilSignalled(c.Context, func(ctx context.Context) error {
		events, err := open(ctx)
		if err == nil {
			defer events.Close()
			fmt.Fprintln(c.App.ErrWriter, ready)
			err = showEvents(c, events, showEvent)
		}
		signalled := ctx.Err() != nil
		if signalled || errors.Is(err, errLastEvent) {
			return nil
		}
		return err
	})
}

// showEvents returns at the first error, or with nil once it has shown --count events.
func showEvents[T any](c *cli.Context, events *client.Stream[T], showEvent func(*cli.Context, T) error) error {
	endless := !c.IsSet("count")
	for shown := 0; endless || shown < c.Int("count"); shown++ {
		event, err := events.Next()
		if err != nil {
			return err
		}
		if err := showEvent(c, event); err != nil {
			return err
		}
	}
	return nil
}
