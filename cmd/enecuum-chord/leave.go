package main

import (
	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func leaveCommand() *cli.Command {
	return &cli.Command{
		Name:  "leave",
		Usage: "have a node leave its ring and exit",
		Flags: clientFlags(),
		Action: withClient(func(c *cli.Context, client *api.Client) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			left, err := client.Leave(c.Context)
			if err != nil {
				return err
			}
			return show(c, left, func(t *table, p node.Peer) { peerRow(t, "left", p) })
		}),
	}
}
