package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func keygenCommand() *cli.Command {
	return &cli.Command{
		Name:        "keygen",
		Usage:       "print a new network key or API token",
		Description: "Save it where only its owner can read it: (umask 077; " + program + " keygen > network.key)",
		Before:      wantArgs,
		Action: func(c *cli.Context) error {
			_, err := fmt.Fprintln(c.App.Writer, config.NewKey().Text())
			return err
		},
	}
}
