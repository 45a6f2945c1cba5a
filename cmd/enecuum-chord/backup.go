package main

import (
	"context"
	"fmt"
	"io"
	"os"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

func backupCommand() *cli.Command {
	return &cli.Command{
		Name:        "backup",
		Usage:       "print every key of the ring as JSON lines, for import",
		Description: "It has every write that was acknowledged before it began, or it fails.",
		Flags:       clientFlags(outputFlag()),
		Action:      exportAction((*client.Client).Backup),
	}
}

func exportCommand() *cli.Command {
	return &cli.Command{
		Name:        "export",
		Usage:       "print only one node's copies as JSON lines, for import",
		Description: "A node has only the keys of which it keeps a copy. For the whole store, use backup.",
		Flags:       clientFlags(outputFlag()),
		Action: func(c *cli.Context) error {
			err := exportAction((*client.Client).Export)(c)
			if err == nil {
				fmt.Fprintf(c.App.ErrWriter,
					"%s: note: this export has only one node's copies; `%[1]s backup` saves every key of the ring\n", program)
			}
			return err
		},
	}
}

// An exporter copies records from a daemon.
type exporter func(*client.Client, context.Context, io.Writer) error

// exportAction makes the action of backup and export, which differ only in copyRecords.
func exportAction(copyRecords exporter) cli.ActionFunc {
	return withClient(func(c *cli.Context, daemon *client.Client) error {
		if c.Args().Present() {
			return usagef(c, "unexpected argument %q; to write a file, give --output", c.Args().First())
		}
		return untilSignalled(c.Context, func(ctx context.Context) error { return export(ctx, c, daemon, copyRecords) })
	})
}

// export writes the records to the command's output, which it makes private first.
func export(ctx context.Context, c *cli.Context, daemon *client.Client, copyRecords exporter) error {
	return withOutput(c, func(w io.Writer) error {
		if err := makePrivate(w); err != nil {
			return err
		}
		if !isTerminal(w) { // or the progress line would mix with the records
			metered, endProgress := showProgress(c, daemon, "exporting")
			defer endProgress()
			daemon = metered
		}
		return copyRecords(daemon, ctx, w)
	})
}

func importCommand() *cli.Command {
	return &cli.Command{
		Name:  "import",
		Usage: "write the records of a backup or an export to the ring",
		Description: "With no FILE, or with -, it reads stdin. Where the ring has a later write, that stays in force\n" +
			"and the exit code is 1, unless a flag says what to do.",
		ArgsUsage: "[FILE]",
		Flags: clientFlags(
			switchFlag("overwrite", "undo later writes: put the file's values, and delete the keys that it has as deleted"),
			switchFlag("keep-newer", "keep later writes, and exit 0"),
		),
		Action: withClient(importRecords),
	}
}

func importRecords(c *cli.Context, daemon *client.Client) error {
	if c.NArg() > 1 {
		return usagef(c, "unexpected argument %q; for several exports, pipe them through cat", c.Args().Get(1))
	}
	options, err := importOptions(c)
	if err != nil {
		return err
	}
	file := os.Stdin
	path := c.Args().First()
	if namesFile := c.Args().Present() && path != "-"; namesFile {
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
	result, err := daemon.Import(c.Context, body, options...)
	endProgress()
	didNothing := result == client.ImportResult{}
	if err != nil && didNothing {
		return err
	}
	return showDespite(c, result, importTable, err)
}

func importOptions(c *cli.Context) ([]client.ImportOption, error) {
	overwrite := c.Bool("overwrite")
	keepNewer := c.Bool("keep-newer")
	switch {
	case overwrite && keepNewer:
		return nil, usagef(c, "give --overwrite or --keep-newer, not both")
	case overwrite:
		return []client.ImportOption{client.Overwrite}, nil
	case keepNewer:
		return []client.ImportOption{client.KeepNewer}, nil
	}
	return nil, nil
}

func importTable(t *table, result client.ImportResult) {
	t.row("imported", strconv.Itoa(result.Imported))
	t.row("deleted", strconv.Itoa(result.Deleted))
	t.row("outdated", strconv.Itoa(result.Outdated))
	t.row("corrupt", strconv.Itoa(result.Corrupt))
	t.row("removed", strconv.Itoa(result.Removed))
}
