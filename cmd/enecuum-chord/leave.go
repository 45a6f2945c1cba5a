package main

import (
	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func leaveCommand() *cli.Command {
	return &cli.Command{
		Name:   "leave",
		Usage:  "have a node leave its ring and exit",
		Flags:  clientFlags(),
		Action: query((*api.Client).Leave, func(t *table, p node.Peer) { peerRow(t, "left", p) }, nil),
	}
}
