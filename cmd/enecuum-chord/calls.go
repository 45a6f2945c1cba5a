package main

import (
	"context"
	"errors"
	"io"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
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
		Action: withClient(callService),
	}
}

// A boundCall is a call whose name and target are settled, and which lacks only its payload.
type boundCall func(ctx context.Context, payload io.Reader) (client.Reply, error)

func callService(c *cli.Context, daemon *client.Client) error {
	call, rest, err := bindCall(c, daemon)
	if err != nil {
		return err
	}
	timeout, err := durationFlag(c, "timeout")
	if err != nil {
		return err
	}
	// The output is opened first, so that a bad one does not cost the reply.
	return withOutput(c, func(w io.Writer) error {
		return withPayload(c, rest, func(payload io.Reader) error {
			return callAndPrint(c, w, call, payload, timeout)
		})
	})
}

// callAndPrint makes the call, and writes its reply to w. With --json it prints a failure
// too, on stdout. A timeout of 0 leaves the limit to the node.
func callAndPrint(c *cli.Context, w io.Writer, call boundCall, payload io.Reader, timeout time.Duration) error {
	ctx := c.Context
	if timeout > 0 {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, timeout)
		defer cancel()
	}
	reply, err := call(ctx, payload)
	if failure, ok := errors.AsType[*client.Error](err); ok && c.Bool("json") {
		if err := writeJSON(c.App.Writer, failure); err != nil {
			return err
		}
	}
	if err != nil {
		return err
	}
	return writeValue(c, w, reply.Data, reply)
}

// bindCall reads SERVICE and the target, which is KEY, --id or --peer. It also returns the arguments that follow those.
func bindCall(c *cli.Context, daemon *client.Client) (call boundCall, rest []string, err error) {
	if err := checkCallArgs(c); err != nil {
		return nil, nil, err
	}
	service := c.Args().First()
	rest = c.Args().Tail()
	switch {
	case c.IsSet("id"):
		id, err := parseID(c, c.String("id"))
		if err != nil {
			return nil, nil, err
		}
		call = func(ctx context.Context, payload io.Reader) (client.Reply, error) {
			return daemon.CallID(ctx, service, id, payload)
		}
	case c.IsSet("peer"):
		id, err := api.ParsePeer(strings.TrimSpace(c.String("peer")))
		if err != nil {
			return nil, nil, usagef(c, "--peer: %v", err)
		}
		call = func(ctx context.Context, payload io.Reader) (client.Reply, error) {
			return daemon.CallPeer(ctx, service, client.Peer{ID: id}, payload)
		}
	default:
		key := []byte(rest[0])
		rest = rest[1:]
		call = func(ctx context.Context, payload io.Reader) (client.Reply, error) {
			return daemon.Call(ctx, service, key, payload)
		}
	}
	return call, rest, nil
}

// checkCallArgs checks that the command names a valid service, and exactly one target.
func checkCallArgs(c *cli.Context) error {
	if !c.Args().Present() {
		return usagef(c, "missing SERVICE")
	}
	if err := config.CheckServiceName(c.Args().First()); err != nil {
		return usagef(c, "%v", err)
	}
	rest := c.Args().Tail()
	targetIsFlag := c.IsSet("id") || c.IsSet("peer")
	switch {
	case c.IsSet("id") && c.IsSet("peer"):
		return usagef(c, "give --id or --peer, not both")
	case targetIsFlag && len(rest) > 1:
		return usagef(c, "unexpected argument %q; --id and --peer stand in place of KEY", rest[1])
	case !targetIsFlag && len(rest) == 0:
		return usagef(c, "missing KEY")
	}
	return nil
}
