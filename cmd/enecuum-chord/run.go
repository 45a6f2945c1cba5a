package main

import (
	"context"
	"fmt"
	"os"
	"os/signal"
	"strings"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/setup"
)

// configVariable is the environment's default for run's --config.
const configVariable = "ENECUUM_CHORD_CONFIG"

func runCommand() *cli.Command {
	return &cli.Command{
		Name:  "run",
		Usage: "run a node until it is interrupted or told to leave",
		Description: "With no seed the node founds a ring. Flags override ENECUUM_CHORD_* variables, which override the file.\n" +
			"With no seed and no file, on loopback, it also creates a store if it has none.\n" +
			"Beyond loopback it needs --key-file or --open. On loopback, a node with neither admits only this user's nodes.\n" +
			"SIGHUP reloads the keys, the API token, the seeds, the services and the log level.",
		// The settings are plain strings here, so that config judges them as it does the file's.
		Flags: append([]cli.Flag{
			&cli.StringFlag{Name: "config", Usage: "read settings from the TOML `FILE`", DefaultText: "$" + configVariable},
			&cli.StringFlag{
				Name:        "ip",
				Usage:       "the `IP` at which other nodes reach this one",
				DefaultText: "where the ring sees it",
			},
			portFlag(),
			&cli.StringFlag{Name: "bind", Usage: "the local `IP` to listen on, if it differs from --ip"},
			&cli.StringSliceFlag{Name: "seed", Usage: "join through the member at `HOST[:PORT]`; may be repeated"},
			roleFlag(),
			&cli.StringFlag{
				Name:        "api",
				Usage:       "serve the HTTP API at `HOST:PORT`, or \"off\"",
				DefaultText: config.Default().API,
			},
			&cli.StringFlag{
				Name:        "data-dir",
				Usage:       "keep the node's data in `DIR`, or in memory with \"off\"",
				DefaultText: "auto, under ~/.local/state",
			},
			&cli.StringFlag{Name: "key-file", Usage: "close the network with the keys in `FILE`"},
			openFlag(),
			&cli.StringFlag{Name: "log-level", Usage: "log from `LEVEL` up: debug, info, warn or error", DefaultText: "info"},
		}, routingFlags()...),
		Before: wantArgs,
		Action: runNode,
	}
}

// runNode runs the daemon until a signal or a leave ends it.
func runNode(c *cli.Context) error {
	// An unset shell variable, as in --config "$FILE", must not give the node other settings, another key or other data.
	for _, name := range []string{"config", "key-file", "data-dir"} {
		if c.IsSet(name) && strings.TrimSpace(c.String(name)) == "" {
			return usagef(c, "--%s is empty", name)
		}
	}
	// Otherwise Go would end the process once the reader of its log has gone.
	signal.Ignore(syscall.SIGPIPE)

	path := c.String("config")
	if path == "" {
		path = os.Getenv(configVariable)
	}
	run := daemon.Run
	if path == "" {
		run = daemon.RunWithoutFile
		noteUnreadConfig(c)
	}
	// The daemon calls load at its start, and again at each SIGHUP.
	load := func() (config.Config, error) {
		return config.Load(path, os.Environ(), overrides(c, c.Command.Flags)...)
	}
	reloads := make(chan os.Signal, 1)
	signal.Notify(reloads, syscall.SIGHUP)
	defer signal.Stop(reloads)

	return untilSignalled(c.Context, func(ctx context.Context) error {
		return run(ctx, load, reloads, c.App.ErrWriter, buildVersion())
	})
}

// noteUnreadConfig tells a user who has a node.toml in the current directory that run does not look there.
func noteUnreadConfig(c *cli.Context) {
	if info, err := os.Stat(setup.ConfigName); err == nil && !info.IsDir() {
		fmt.Fprintf(c.App.ErrWriter, "%s: note: the %s here is not read; to use it, give --config %[2]s\n",
			program, setup.ConfigName)
	}
}

func leaveCommand() *cli.Command {
	return &cli.Command{
		Name:   "leave",
		Usage:  "have a node leave its ring and exit",
		Flags:  clientFlags(),
		Action: query((*client.Client).Leave, func(t *table, p client.Peer) { peerRow(t, "left", p) }, nil),
	}
}
