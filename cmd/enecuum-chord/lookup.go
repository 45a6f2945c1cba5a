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
			switchFlag("trace", "show each node on the way"),
		),
		Action: withClient(lookUp),
	}
}

func lookUp(c *cli.Context, daemon *client.Client) error {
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
}

// lookupTarget returns the id to look up: that of --id, or the hash of KEY.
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
	// A path begins with the asking node, as hop 0. A client's begins at its home, one hop away.
	firstHop := 0
	if beginsAtHome := result.Note == "" && result.Hops == len(result.Path); beginsAtHome {
		firstHop = 1
	}
	for i, p := range result.Path {
		peerRow(t, "hop "+strconv.Itoa(firstHop+i), p)
	}
	if result.Note != "" {
		t.row("note", result.Note)
	}
}
