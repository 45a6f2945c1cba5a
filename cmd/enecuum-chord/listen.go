package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func listenCommand() *cli.Command {
	return &cli.Command{
		Name:  "listen",
		Usage: "print the messages that reach a node, one to a line",
		Flags: clientFlags(countFlag("messages")),
		Action: withClient(func(c *cli.Context, client *api.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			return follow(c, "listening", showMessage, client.Messages)
		}),
	}
}

func countFlag(events string) cli.Flag {
	return &cli.IntFlag{Name: "count", Usage: "exit after `N` " + events, DefaultText: "until Ctrl-C"}
}

// follow shows a stream's events, for a command that has countFlag. It writes ready to stderr
// once it is subscribed.
func follow[T any](c *cli.Context, ready string, show func(*cli.Context, T) error, open func(context.Context) (*api.Stream[T], error)) error {
	if c.IsSet("count") && c.Int("count") < 1 {
		return usagef(c, "--count must be at least 1")
	}
	return untilSignalled(c.Context, func(ctx context.Context) error {
		events, err := open(ctx)
		if err == nil {
			defer events.Close()
			fmt.Fprintln(c.App.ErrWriter, ready)
		}
		for shown := 0; err == nil && (!c.IsSet("count") || shown < c.Int("count")); shown++ {
			var event T
			event, err = events.Next()
			if err == nil {
				err = show(c, event)
			}
		}
		if ctx.Err() != nil {
			return nil
		}
		return err
	})
}

func showMessage(c *cli.Context, m node.Message) error {
	if m.Missed > 0 {
		fmt.Fprintf(c.App.ErrWriter, "missed %d by reading too slowly\n", m.Missed)
	}
	if c.Bool("json") {
		return writeJSONLine(c.App.Writer, m)
	}
	_, err := fmt.Fprintln(c.App.Writer, printable(fmt.Sprintf("%s %s %s", m.Kind, m.From.Addr, m.Data)))
	return err
}
