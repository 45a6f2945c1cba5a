package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/secretfile"
)

func keygenCommand() *cli.Command {
	return &cli.Command{
		Name:        "keygen",
		Usage:       "print a new network key or API token",
		Description: "A file that takes the output is made private: " + program + " keygen > network.key",
		Before:      wantArgs,
		Action: func(c *cli.Context) error {
			// The shell has made the file, usually with a mode that lets everyone read it.
			if file, isFile := c.App.Writer.(*os.File); isFile {
				if err := secretfile.MakePrivate(file); err != nil {
					return fmt.Errorf("no key was written, as the output cannot be made private: %w", err)
				}
			}
			_, err := fmt.Fprintln(c.App.Writer, config.NewKey().Text())
			return err
		},
	}
}
