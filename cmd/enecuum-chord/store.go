package main

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"
	"time"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func putCommand() *cli.Command {
	return &cli.Command{
		Name:      "put",
		Usage:     "store a value under a key",
		ArgsUsage: "KEY [VALUE]",
		Flags:     payloadFlags(&cli.StringFlag{Name: "ttl", Usage: "the key expires after `TIME`, such as 30s or 48h", DefaultText: "never"}),
		Action: withClient(func(c *cli.Context, client *api.Client) (err error) {
			var ttl time.Duration
			if c.IsSet("ttl") {
				ttl, err = api.ParseTTL(c.String("ttl"))
				if err != nil {
					return usagef(c, "--ttl: %v", err)
				}
			}
			return putValue(c, client, copiesTable, func(key []byte, value api.Body) (node.PutResult, error) {
				return client.Put(c.Context, key, value, ttl)
			})
		}),
	}
}

// putValue carries out a command that has payloadFlags and the arguments KEY [VALUE].
func putValue[T any](c *cli.Context, client *api.Client, fill func(*table, T), put func(key []byte, value api.Body) (T, error)) error {
	if !c.Args().Present() {
		return usagef(c, "missing KEY")
	}
	return withPayload(c, c.Args().Tail(), func(value api.Body) error {
		endProgress := showProgress(c, client, "storing")
		result, err := put([]byte(c.Args().First()), value)
		endProgress()
		if err != nil {
			return err
		}
		return show(c, result, fill)
	})
}

func copiesTable(t *table, result node.PutResult) { t.row("copies", strconv.Itoa(result.Copies)) }

func getCommand() *cli.Command {
	return valueCommand("print a key's value", func(client *api.Client, ctx context.Context, key []byte) ([]byte, string, error) {
		value, err := client.Get(ctx, key)
		return value, "", err
	})
}

// valueCommand returns a "get KEY" command that reads with get.
func valueCommand(usage string, get func(*api.Client, context.Context, []byte) (value []byte, dissenters string, err error)) *cli.Command {
	return &cli.Command{
		Name:        "get",
		Usage:       usage,
		Description: "A pipe or a file gets the exact bytes, and a terminal gets escapes for control characters.\nAn absent key is exit code 1.",
		ArgsUsage:   "KEY",
		Flags:       clientFlags(outputFlag()),
		Action: withClient(func(c *cli.Context, client *api.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			endProgress := showProgress(c, client, "fetching")
			value, dissenters, err := get(client, c.Context, []byte(c.Args().First()))
			endProgress()
			if dissenters != "" {
				fmt.Fprintln(c.App.ErrWriter, "dissenters:", printable(dissenters))
			}
			if err != nil {
				return err
			}
			return withOutput(c, func(w io.Writer) error { return writeValue(w, value, c.Bool("json")) })
		}),
	}
}

func writeValue(w io.Writer, value []byte, asJSON bool) (err error) {
	switch {
	case asJSON:
		err = writeJSON(w, node.KeyState{Present: true, Value: value})
	case isTerminal(w):
		_, err = fmt.Fprintln(w, printableLines(strings.TrimSuffix(string(value), "\n")))
	default:
		_, err = w.Write(value)
	}
	return err
}

func deleteCommand() *cli.Command {
	return &cli.Command{
		Name:      "delete",
		Usage:     "make a key absent",
		ArgsUsage: "KEY",
		Flags:     clientFlags(),
		Action: withClient(func(c *cli.Context, client *api.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			result, err := client.Delete(c.Context, []byte(c.Args().First()))
			if err != nil {
				return err
			}
			return show(c, result, copiesTable)
		}),
	}
}

func watchCommand() *cli.Command {
	return &cli.Command{
		Name:      "watch",
		Usage:     "print a key's state, and then each change, one to a line",
		ArgsUsage: "KEY",
		Flags:     clientFlags(countFlag("states")),
		Action: withClient(func(c *cli.Context, client *api.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			return follow(c, "watching", showState, func(ctx context.Context) (*api.Stream[node.KeyState], error) {
				return client.Watch(ctx, []byte(c.Args().First()))
			})
		}),
	}
}

func showState(c *cli.Context, state node.KeyState) (err error) {
	switch {
	case c.Bool("json"):
		err = writeJSONLine(c.App.Writer, state)
	case state.Present:
		_, err = fmt.Fprintln(c.App.Writer, "value", printable(string(state.Value)))
	default:
		_, err = fmt.Fprintln(c.App.Writer, "absent")
	}
	return err
}
