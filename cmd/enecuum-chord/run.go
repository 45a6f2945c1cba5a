package main

import (
	"context"
	"os"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
)

func runCommand() *cli.Command {
	return &cli.Command{
		Name:        "run",
		Usage:       "run a node until it is interrupted or told to leave",
		Description: "With no seed the node founds a ring. Flags override ENECUUM_CHORD_* variables, which override the file.",
		// The settings are plain strings here, so that config judges them as it does the file's.
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "config", Usage: "read settings from the TOML `FILE`", EnvVars: []string{"ENECUUM_CHORD_CONFIG"}},
			&cli.StringFlag{Name: "ip", Usage: "the `IP` at which other nodes reach this one", DefaultText: "from the route to the seed"},
			&cli.StringFlag{Name: "port", Usage: "the UDP `PORT`", DefaultText: "7730"},
			&cli.StringFlag{Name: "bind", Usage: "the local `IP` to listen on, if it differs from --ip"},
			&cli.StringSliceFlag{Name: "seed", Usage: "join through the member at `HOST[:PORT]`; may be repeated"},
			&cli.StringFlag{Name: "api", Usage: "serve the HTTP API at `HOST:PORT`, or \"off\"", DefaultText: config.Default().API},
			&cli.StringFlag{Name: "data-dir", Usage: "keep known peers in `DIR`, to rejoin without a seed"},
		}, routingFlags()...),
		Action: func(c *cli.Context) error {
			if err := wantArgs(c); err != nil {
				return err
			}
			cfg, err := config.Load(c.String("config"), os.Environ(), overrides(c, c.Command.Flags)...)
			if err != nil {
				return err
			}
			return untilSignalled(c.Context, func(ctx context.Context) error {
				return daemon.Run(ctx, cfg, c.App.ErrWriter)
			})
		},
	}
}

