package main

import (
	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/daemon/manual"
)

func completionCommand() *cli.Command {
	return &cli.Command{
		Name:  "completion",
		Usage: "print a completion script for a shell",
		Subcommands: []*cli.Command{
			{Name: "bash", Usage: "print the script for bash", Action: printManual("bash")},
			{Name: "zsh", Usage: "print the script for zsh", Action: printManual("zsh")},
			{Name: "fish", Usage: "print the script for fish", Action: printManual("fish")},
		},
	}
}

func manCommand() *cli.Command {
	return &cli.Command{
		Name:        "man",
		Usage:       "print the manual page",
		Description: "To read it: " + program + " man | man -l -",
		Action:      printManual("man"),
	}
}

// printManual makes the action that prints the manual page, or a shell's completion script.
func printManual(format string) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArgs(c); err != nil {
			return err
		}
		// Make the commands afresh, since urfave/cli has added its help to some of the running ones.
		root := &cli.Command{Name: program, Usage: c.App.Usage, Flags: []cli.Flag{cli.VersionFlag}, Subcommands: commands()}
		return manual.Write(c.App.Writer, format, root, c.App.Version)
	}
}
