package main

import (
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func lookupCommand() *cli.Command {
	return &cli.Command{
		Name:      "lookup",
		Usage:     "find the node that owns a key",
		ArgsUsage: "KEY",
		Flags: clientFlags(
			&cli.StringFlag{Name: "id", Usage: "look up an id of 40 `HEX` digits in place of a KEY"},
			&cli.BoolFlag{Name: "trace", Usage: "show each node on the way", DisableDefaultText: true},
		),
		Action: withClient(func(c *cli.Context, daemon *client.Client) error {
			id, err := lookupTarget(c)
			if err != nil {
				return err
			}
			if c.Bool("trace") {
				result, err := daemon.Trace(c.Context, id)
				if err != nil {
					return err
				}
				return show(c, result, traceTable)
			}
			result, err := daemon.LookupID(c.Context, id)
			if err != nil {
				return err
			}
			return show(c, result, lookupTable)
		}),
	}
}

func lookupTarget(c *cli.Context) (ring.ID, error) {
	if !c.IsSet("id") {
		return ring.Hash([]byte(c.Args().First())), wantArgs(c)
	}
	if c.Args().Present() {
		return ring.ID{}, usagef(c, "give KEY or --id, not both")
	}
	return parseID(c, c.String("id"))
}

// parseID reads a value of --id.
func parseID(c *cli.Context, text string) (ring.ID, error) {
	id, err := ring.Parse(text)
	if err != nil {
		return ring.ID{}, usagef(c, "--id: %v", err)
	}
	return id, nil
}

func lookupTable(t *table, result client.Result) {
	t.row("id", result.ID.String())
	peerRow(t, "owner", result.Owner)
	t.row("hops", strconv.Itoa(result.Hops))
}

func traceTable(t *table, result client.TraceResult) {
	lookupTable(t, result.Result)
	first := 0
	if result.Note == "" && result.Hops == len(result.Path) { // it begins at a client's home
		first = 1
	}
	for i, p := range result.Path {
		peerRow(t, "hop "+strconv.Itoa(first+i), p)
	}
	if result.Note != "" {
		t.row("note", result.Note)
	}
}
