package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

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

// showRangeChange prints one change. It returns errLastEvent once the node is leaving.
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

// rangeChangeText returns a line such as "owns (a, c], gained (a, b] from 127.0.0.1:7730".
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
		text += ", gained " + rangeText(change.Gained)
		towards = " from "
	}
	if change.Peer != (client.Peer{}) {
		text += towards + change.Peer.Addr.String()
	}
	return text
}

// rangeText shows a range by the first 12 hex digits of its ends.
func rangeText(keys *ring.Range) string {
	switch {
	case keys == nil:
		return "no keys"
	case keys.From == keys.To:
		return "all keys"
	}
	return fmt.Sprintf("(%.12s, %.12s]", keys.From, keys.To)
}
