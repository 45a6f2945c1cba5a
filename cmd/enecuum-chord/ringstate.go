package main

import (
	"errors"
	"strconv"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

var errRingBroken = errors.New("the ring is not whole; if nodes have just joined or failed, try again in a few seconds")

func ringstateCommand() *cli.Command {
	return &cli.Command{
		Name:  "ringstate",
		Usage: "walk the ring and name each fault; exit 1 if there is one",
		Flags: clientFlags(),
		Action: query((*client.Client).Ring, ringTable, func(state client.RingState) error {
			if !state.OK {
				return errRingBroken
			}
			return nil
		}),
	}
}

func ringTable(t *table, state client.RingState) {
	t.row("#", "ID", "ADDRESS")
	for i, p := range state.Nodes {
		peerRow(t, strconv.Itoa(i+1), p)
	}
	t.row()
	if state.OK {
		t.row("ring ok: " + count(len(state.Nodes), "node"))
		return
	}
	t.row(count(len(state.Problems), "problem") + " among " + count(len(state.Nodes), "node") + ":")
	for _, problem := range state.Problems {
		t.row("  " + problem)
	}
}
