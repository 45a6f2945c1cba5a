package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func callCommand() *cli.Command {
	return &cli.Command{
		Name:        "call",
		Usage:       "call a service on the node that owns a key, and print its reply",
		Description: "The call runs at most once. If it fails, the error says when it has run or may have.",
		ArgsUsage:   "SERVICE KEY [DATA]",
		Flags: payloadFlags(
			&cli.StringFlag{Name: "id", Usage: "call the owner of an id of 40 `HEX` digits in place of a KEY"},
			&cli.StringFlag{Name: "peer", Usage: "call the node at `IP:PORT`, or with that id, in place of a KEY"},
			&cli.StringFlag{Name: "timeout", Usage: "give up after `TIME`, such as 5s", DefaultText: "the node's timeouts.send"},
			outputFlag(),
		),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			call, rest, badTarget := callTarget(c, daemon)
			timeout, badTimeout := durationFlag(c, "timeout")
			if err := cmp.Or(badTarget, badTimeout); err != nil {
				return err
			}
			// The output is opened first, so that a bad one does not cost the reply.
			return withOutput(c, func(w io.Writer) error {
				return withPayload(c, rest, func(payload io.Reader) error {
					ctx, cancel := c.Context, func() {}
					if timeout > 0 {
						ctx, cancel = context.WithTimeout(ctx, timeout)
					}
					defer cancel()
					reply, err := call(ctx, payload)
					if failure, ok := errors.AsType[*client.Error](err); ok && c.Bool("json") {
						return cmp.Or(writeJSON(c.App.Writer, failure), err)
					}
					if err != nil {
						return err
					}
					return writeValue(c, w, reply.Data, reply)
				})
			})
		}),
	}
}

// callTarget returns what makes the call, and the arguments that follow the service and the key.
func callTarget(c *cli.Context, daemon *client.Client) (call func(context.Context, io.Reader) (client.Reply, error), rest []string, err error) {
	service, rest := c.Args().First(), c.Args().Tail()
	switch badName := config.CheckServiceName(service); {
	case !c.Args().Present():
		return nil, nil, usagef(c, "missing SERVICE")
	case badName != nil:
		return nil, nil, usagef(c, "%v", badName)
	case c.IsSet("id") && c.IsSet("peer"):
		return nil, nil, usagef(c, "give --id or --peer, not both")
	case (c.IsSet("id") || c.IsSet("peer")) && len(rest) > 1:
		return nil, nil, usagef(c, "unexpected argument %q; --id and --peer stand in place of KEY", rest[1])
	case c.IsSet("id"):
		id, err := parseID(c, c.String("id"))
		return func(ctx context.Context, payload io.Reader) (client.Reply, error) {
			return daemon.CallID(ctx, service, id, payload)
		}, rest, err
	case c.IsSet("peer"):
		id, err := api.ParsePeer(strings.TrimSpace(c.String("peer")))
		if err != nil {
			return nil, nil, usagef(c, "--peer: %v", err)
		}
		return func(ctx context.Context, payload io.Reader) (client.Reply, error) {
			return daemon.CallPeer(ctx, service, client.Peer{ID: id}, payload)
		}, rest, nil
	case len(rest) == 0:
		return nil, nil, usagef(c, "missing KEY")
	}
	key := []byte(rest[0])
	return func(ctx context.Context, payload io.Reader) (client.Reply, error) {
		return daemon.Call(ctx, service, key, payload)
	}, rest[1:], nil
}

func rangesCommand() *cli.Command {
	return &cli.Command{
		Name:  "ranges",
		Usage: "print the keys that a node owns, and then each change, one to a line",
		Flags: clientFlags(countFlag("changes")),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			return follow(c, "watching", showRangeChange, daemon.Ranges)
		}),
	}
}

func showRangeChange(c *cli.Context, change client.RangeChange) (err error) {
	if c.Bool("json") {
		err = writeJSONLine(c.App.Writer, change)
	} else {
		_, err = fmt.Fprintln(c.App.Writer, rangeChangeText(change))
	}
	if err == nil && change.Leaving {
		return errLastEvent
	}
	return err
}

func rangeChangeText(change client.RangeChange) string {
	text := "owns " + rangeText(change.Range)
	if change.Leaving {
		text = "leaving"
	}
	towards := " to "
	if change.Lost != nil {
		text += ", lost " + rangeText(change.Lost)
	}
	if change.Gained != nil {
		text, towards = text+", gained "+rangeText(change.Gained), " from "
	}
	if change.Peer != (client.Peer{}) {
		text += towards + change.Peer.Addr.String()
	}
	return text
}

func rangeText(keys *ring.Range) string {
	switch {
	case keys == nil:
		return "no keys"
	case keys.From == keys.To:
		return "all keys"
	}
	return fmt.Sprintf("(%.12s, %.12s]", keys.From, keys.To)
}
