package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:        "export",
		Usage:       "print one node's records as JSON lines, for a backup",
		Description: "A node has only the keys of which it keeps a copy. For the whole store, export every node.",
		Flags:       clientFlags(outputFlag()),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			return untilSignalled(c.Context, func(ctx context.Context) error { return export(ctx, c, daemon) })
		}),
	}
}

// export keeps an output that lacks only corrupt records, and fails all the same.
func export(ctx context.Context, c *cli.Context, daemon *client.Client) error {
	var corrupt error
	err := withOutput(c, func(w io.Writer) error {
		if !isTerminal(w) {
			metered, endProgress := showProgress(c, daemon, "exporting")
			defer endProgress()
			daemon = metered
		}
		err := daemon.Export(ctx, w)
		if errors.Is(err, client.ErrCorrupt) {
			corrupt, err = err, nil
		}
		return err
	})
	return cmp.Or(err, corrupt)
}

func importCommand() *cli.Command {
	return &cli.Command{
		Name:        "import",
		Usage:       "write the records of an export to the ring",
		Description: "With no FILE, or with -, it reads stdin. Later writes and deletes stay in force.",
		ArgsUsage:   "[FILE]",
		Flags:       clientFlags(),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			if c.NArg() > 1 {
				return usagef(c, "unexpected argument %q; for several exports, pipe them through cat", c.Args().Get(1))
			}
			file := os.Stdin
			if path := c.Args().First(); c.Args().Present() && path != "-" {
				var err error
				file, err = os.Open(path)
				if err != nil {
					return usagef(c, "%v", err)
				}
				defer file.Close()
			} else if isTerminal(file) {
				return usagef(c, "missing FILE")
			}
			body, err := bodyOf(file, c.App.ErrWriter)
			if err != nil {
				return usagef(c, "cannot read the export: %v", err)
			}
			daemon, endProgress := showProgress(c, daemon, "importing")
			result, err := daemon.Import(c.Context, body)
			endProgress()
			if err != nil && result == (client.ImportResult{}) {
				return err
			}
			return cmp.Or(show(c, result, importTable), err)
		}),
	}
}

func importTable(t *table, result client.ImportResult) {
	t.row("imported", strconv.Itoa(result.Imported))
	t.row("deleted", strconv.Itoa(result.Deleted))
	t.row("outdated", strconv.Itoa(result.Outdated))
	t.row("corrupt", strconv.Itoa(result.Corrupt))
}
