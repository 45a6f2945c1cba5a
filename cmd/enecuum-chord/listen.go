package main

import (
	"context"
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func listenCommand() *cli.Command {
	return &cli.Command{
		Name:  "listen",
		Usage: "print the messages that reach a node, one to a line",
		Flags: clientFlags(&cli.IntFlag{Name: "count", Usage: "exit after `N` messages", DefaultText: "until Ctrl-C"}),
		Action: withClient(func(c *cli.Context, client *api.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			if c.IsSet("count") && c.Int("count") < 1 {
				return usagef(c, "--count must be at least 1")
			}
			return untilSignalled(c.Context, func(ctx context.Context) error {
				if err := listen(ctx, c, client); ctx.Err() == nil {
					return err
				}
				return nil
			})
		}),
	}
}

func listen(ctx context.Context, c *cli.Context, client *api.Client) error {
	messages, err := client.Messages(ctx)
	if err != nil {
		return err
	}
	defer messages.Close()
	fmt.Fprintln(c.App.ErrWriter, "listening")
	for heard := 0; !c.IsSet("count") || heard < c.Int("count"); heard++ {
		m, err := messages.Next()
		if err != nil {
			return err
		}
		if err := showMessage(c, m); err != nil {
			return err
		}
	}
	return nil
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
