package main

import (
	"fmt"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
)

func checkConfigCommand() *cli.Command {
	return &cli.Command{
		Name:  "check-config",
		Usage: "check a configuration file and print the settings in force",
		Description: "The settings in force include the defaults and any ENECUUM_CHORD_* variables.\n" +
			"The key and token files are checked too; one that is missing is only a warning.",
		ArgsUsage: "FILE",
		Flags:     []cli.Flag{jsonFlag()},
		Before:    wantArgs,
		Action: func(c *cli.Context) error {
			path := c.Args().First()
			if path == "" { // Load would read no file, and find nothing wrong
				return usagef(c, "FILE is empty")
			}
			cfg, err := config.Load(path, os.Environ())
			if err != nil {
				return err
			}
			missing, err := daemon.Check(cfg)
			for _, fault := range missing {
				fmt.Fprintf(c.App.ErrWriter, "%s: warning: %s\n", program, printableLines(fault.Error()))
			}
			if err != nil {
				return err
			}
			if c.Bool("json") {
				return writeJSON(c.App.Writer, cfg)
			}
			_, err = fmt.Fprint(c.App.Writer, printableLines(cfg.TOML()))
			return err
		},
	}
}
