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
		Description: "A file that takes the output is made private: " + program + " keygen > network.key",
		Before:      wantArgs,
		Action: func(c *cli.Context) error {
			if err := makePrivate(c.App.Writer); err != nil {
				return err
			}
			_, err := fmt.Fprintln(c.App.Writer, config.NewKey().Text())
			return err
		},
	}
}
