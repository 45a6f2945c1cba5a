package main

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

var errNoMajority = errors.New("the key lacks a majority of its holders: " +
	"bring them back or, if they are gone for good, see `" + program + " store accept-loss --dry-run`")

func storeCommand() *cli.Command {
	return &cli.Command{
		Name:        "store",
		Usage:       "create the store, see who holds a key, or go on after a loss",
		Subcommands: []*cli.Command{storeInitCommand(), holdersCommand(), acceptLossCommand()},
	}
}

func storeInitCommand() *cli.Command {
	return &cli.Command{
		Name:  "init",
		Usage: "create the ring's store, and print its id",
		Description: "If the ring has a store already, nothing changes and the exit code is 0.\n" +
			"Do not run it on a node that is cut off from its ring: nodes whose stores differ never share a ring.",
		Flags:  clientFlags(),
		Action: query((*client.Client).InitStore, initTable, nil),
	}
}

func initTable(t *table, result client.InitResult) {
	if result.Created {
		t.row("created store " + result.ID)
	} else {
		t.row("the ring already has store " + result.ID + "; nothing has changed")
	}
}

func holdersCommand() *cli.Command {
	return &cli.Command{
		Name:      "holders",
		Usage:     "ask a key's holders how they are; exit 1 without a majority",
		ArgsUsage: "KEY",
		Flags:     clientFlags(),
		Action:    withClient(showHolders),
	}
}

func showHolders(c *cli.Context, daemon *client.Client) error {
	if err := wantArgs(c); err != nil {
		return err
	}
	holding, err := daemon.Holders(c.Context, []byte(c.Args().First()))
	if err != nil {
		return err
	}
	if err := show(c, holding, holdingTable); err != nil {
		return err
	}
	if !holding.Majority {
		return errNoMajority
	}
	return nil
}

func holdingTable(t *table, h client.Holding) {
	t.row("range", rangeText(&h.Range))
	t.row("share", shareText(h.Range.Share()))
	t.row("view", strconv.FormatUint(h.View, 10))
	if h.Majority {
		t.row("majority", "yes")
	} else {
		t.row("majority", "no")
		t.row("waits for", missingText(h))
		t.row("copies left", copiesText(h))
	}
	holderRows(t, "HOLDER", h.Holders)
	holderRows(t, "NEXT HOLDER", h.Next)
}

func holderRows(t *table, heading string, holders []client.Holder) {
	if len(holders) == 0 {
		return
	}
	t.row()
	t.row(heading, "ID", "STATE")
	for _, holder := range holders {
		t.row(holder.Addr.String(), holder.ID.String(), holder.State)
	}
}

// shareText shows a fraction as a percentage, and never rounds one down to nothing.
func shareText(share float64) string {
	const least = 0.0001
	if share > 0 && share < least {
		return "<0.01%"
	}
	return fmt.Sprintf("%.2f%%", 100*share)
}

// missingText names the nodes that a range without a majority waits for, and says what is wrong with each.
func missingText(h client.Holding) string {
	if len(h.WaitsFor) == 0 {
		return "holders that no live node knows of"
	}
	holders := slices.Concat(h.Holders, h.Next)
	names := make([]string, len(h.WaitsFor))
	for i, missing := range h.WaitsFor {
		names[i] = missing.Addr.String()
		if at := slices.IndexFunc(holders, func(holder client.Holder) bool { return holder.Peer == missing }); at >= 0 {
			names[i] += " (" + holders[at].State + ")"
		}
	}
	return strings.Join(names, ", ")
}

func copiesText(h client.Holding) string {
	if len(h.Copies) == 0 {
		return "none"
	}
	return addressesText(h.Copies)
}

func addressesText(peers []client.Peer) string {
	addrs := make([]string, len(peers))
	for i, p := range peers {
		addrs[i] = p.Addr.String()
	}
	return strings.Join(addrs, ", ")
}
