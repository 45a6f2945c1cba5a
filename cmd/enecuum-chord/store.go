package main

import (
	"context"
	"fmt"
	"io"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

func putCommand() *cli.Command {
	return &cli.Command{
		Name:      "put",
		Usage:     "store a value under a key",
		ArgsUsage: "KEY [VALUE]",
		Flags: payloadFlags(
			&cli.StringFlag{Name: "ttl", Usage: "the key expires after `TIME`, such as 30s, 48h or 7d", DefaultText: "never"},
		),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			ttl, err := durationFlag(c, "ttl")
			if err != nil {
				return err
			}
			put := func(daemon *client.Client, ctx context.Context, key []byte, value io.Reader) (client.PutResult, error) {
				return daemon.Put(ctx, key, value, ttl)
			}
			return putValue(c, daemon, copiesTable, put)
		}),
	}
}

// A putFunc writes a value to the store or to the cube.
type putFunc[Result any] func(daemon *client.Client, ctx context.Context, key []byte, value io.Reader) (Result, error)

// putValue carries out a command that has payloadFlags and the arguments KEY [VALUE].
func putValue[T any](c *cli.Context, daemon *client.Client, fill func(*table, T), put putFunc[T]) error {
	if !c.Args().Present() {
		return usagef(c, "missing KEY")
	}
	return withPayload(c, c.Args().Tail(), func(value io.Reader) error {
		daemon, endProgress := showProgress(c, daemon, "storing")
		result, err := put(daemon, c.Context, []byte(c.Args().First()), value)
		endProgress()
		if err != nil {
			return err
		}
		return show(c, result, fill)
	})
}

func copiesTable(t *table, result client.PutResult) { t.row("copies", strconv.Itoa(result.Copies)) }

func getCommand() *cli.Command {
	get := func(daemon *client.Client, ctx context.Context, key []byte) ([]byte, []string, error) {
		value, err := daemon.Get(ctx, key)
		return value, nil, err
	}
	return valueCommand("print a key's value", get)
}

// A getFunc reads a value from the store or from the cube. Only the cube has dissenters: the nodes that answered otherwise.
type getFunc func(daemon *client.Client, ctx context.Context, key []byte) (value []byte, dissenters []string, err error)

// valueCommand returns a "get KEY" command that reads with get.
func valueCommand(usage string, get getFunc) *cli.Command {
	return &cli.Command{
		Name:  "get",
		Usage: usage,
		Description: "A pipe or a file gets the exact bytes, and a terminal gets escapes for control characters.\n" +
			"An absent key is exit code 1.",
		ArgsUsage: "KEY",
		Flags:     clientFlags(outputFlag()),
		Action:    withClient(func(c *cli.Context, daemon *client.Client) error { return getValue(c, daemon, get) }),
	}
}

// getValue prints the value of KEY, and on stderr any dissenters, even if the read fails.
func getValue(c *cli.Context, daemon *client.Client, get getFunc) error {
	if err := wantArgs(c); err != nil {
		return err
	}
	daemon, endProgress := showProgress(c, daemon, "fetching")
	value, dissenters, err := get(daemon, c.Context, []byte(c.Args().First()))
	endProgress()
	if len(dissenters) > 0 {
		fmt.Fprintln(c.App.ErrWriter, "dissenters:", printable(strings.Join(dissenters, ", ")))
	}
	if err != nil {
		return err
	}
	state := client.KeyState{Present: true, Value: value}
	return withOutput(c, func(w io.Writer) error { return writeValue(c, w, value, state) })
}

// writeValue prints bytes or, with --json, the result that they are part of.
func writeValue[T any](c *cli.Context, w io.Writer, value []byte, result T) (err error) {
	switch {
	case c.Bool("json"):
		err = writeJSON(w, result)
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
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			result, err := daemon.Delete(c.Context, []byte(c.Args().First()))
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
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			return follow(c, "watching", showState, func(ctx context.Context) (*client.Stream[client.KeyState], error) {
				return daemon.Watch(ctx, []byte(c.Args().First()))
			})
		}),
	}
}

func showState(c *cli.Context, state client.KeyState) (err error) {
	switch {
	case c.Bool("json"):
		err = writeJSONLine(c.App.Writer, state)
	case state.Present:
		_, err = fmt.Fprintln(c.App.Writer, "value", escaped(state.Value))
	default:
		_, err = fmt.Fprintln(c.App.Writer, "absent")
	}
	return err
}
