package main

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/setup"
)

func initCommand() *cli.Command {
	return &cli.Command{
		Name:  "init",
		Usage: "write a commented node.toml and, for a new network, its key and the request for its store",
		Subcommands: []*cli.Command{
			{
				Name:  "seed",
				Usage: "set up a node that others join through; needs --ip",
				Description: "With no --seed, or with its own --ip and --port as the first, it begins a new network: " +
					"it gets a key,\n" +
					"and creates the store at its first start. " +
					"Every other node needs a copy of that key. No file is ever overwritten.",
				Flags:  initFlags(),
				Action: initAction("ip", setup.Seed),
			},
			{
				Name:        "peer",
				Usage:       "set up a node that joins through seeds; needs --seed",
				Description: "A peer needs a copy of its seeds' key. No file is ever overwritten.",
				Flags:       append(initFlags(), roleFlag()),
				Action:      initAction("seed", setup.Peer),
			},
		},
	}
}

func initFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "dir", Value: ".", Usage: "write the files in `DIR`; the service reads " + setup.ServiceDir},
		&cli.StringFlag{Name: "ip", Usage: "the `IP` at which other nodes reach this one"},
		portFlag(),
		&cli.StringSliceFlag{Name: "seed", Usage: "a seed of the network, at `HOST[:PORT]`; may be repeated"},
		openFlag(),
		&cli.StringFlag{
			Name:        "data-dir",
			Usage:       "have the node keep its store in `DIR`",
			DefaultText: "data beside node.toml; for the service, " + setup.ServiceDataDir,
		},
	}
}

// initAction makes the action of `init seed` or `init peer`. needs names the flag that the
// command cannot do without, and write writes its files into a directory.
func initAction(needs string, write func(string, config.Config) (setup.Result, error)) cli.ActionFunc {
	return func(c *cli.Context) error {
		if err := wantArgs(c); err != nil {
			return err
		}
		cfg, err := config.Load("", nil, overrides(c, c.Command.Flags)...)
		switch {
		case err != nil:
			return err
		case needs == "ip" && !cfg.IP.IsValid():
			return usagef(c, "a seed needs --ip, the address at which other nodes reach it")
		case needs == "seed" && len(cfg.Seeds) == 0:
			return usagef(c, "a peer needs --seed, the address of a node to join through")
		case c.String("dir") == "":
			return usagef(c, "--dir is empty")
		}
		result, err := write(c.String("dir"), cfg)
		if err != nil {
			return err
		}
		_, err = fmt.Fprint(c.App.Writer, printableLines(initReport(result, cfg)))
		return err
	}
}

// initReport tells the user what init has done, and what is left to do.
func initReport(r setup.Result, cfg config.Config) string {
	text := filesWritten(r) + "\nNext:\n"
	for i, step := range nextSteps(r, cfg) {
		text += fmt.Sprintf("  %d. %s\n", i+1, step)
	}
	return text
}

// filesWritten returns a line or two about each file that init wrote or kept.
func filesWritten(r setup.Result) string {
	text := "Wrote " + r.ConfigFile + ".\n"
	if r.ConfigKept {
		text = "Kept " + r.ConfigFile + ", which has these settings already.\n"
	}
	switch r.Key {
	case setup.KeyMade:
		text += "Wrote " + r.KeyFile + ", the secret key of a new network.\n"
	case setup.KeyKept:
		text += "Kept " + r.KeyFile + ".\n"
	}
	if r.StoreRequest != "" {
		text += "Wrote " + r.StoreRequest + ", so the node creates the store at its first start.\n" +
			"If this network has a store already, remove that file.\n"
	}
	if r.RequestErr != nil {
		text += fmt.Sprintf("Could not ask the node to create the store: %v.\n", r.RequestErr)
	}
	return text
}

// nextSteps returns what the user must do to get the node running, in order.
func nextSteps(r setup.Result, cfg config.Config) (steps []string) {
	switch r.Key {
	case setup.KeyMade:
		steps = append(steps, "Copy the key to every other node, beside its node.toml.")
	case setup.KeyMissing:
		steps = append(steps, "Copy the network's key from its first seed to "+r.KeyFile+".")
	}
	if cfg.Role != config.RoleClient {
		steps = append(steps, fmt.Sprintf("Let the other nodes reach UDP port %d.", cfg.Port))
	}
	if r.ForService {
		steps = append(steps, systemdSteps(r, cfg)...)
	} else {
		steps = append(steps, program+" run --config "+shellWord(r.ConfigFile))
	}
	steps = append(steps, program+" status")
	if r.FirstSeed && r.StoreRequest == "" {
		steps = append(steps, "If status says that the network has no store, and it never had one: "+program+" store init")
	}
	return steps
}

// systemdSteps returns the commands that give the unit's user its files, and start the unit.
func systemdSteps(r setup.Result, cfg config.Config) (steps []string) {
	if !cfg.Open {
		steps = append(steps, "chown "+program+" "+shellWord(r.KeyFile))
	}
	inUsualDataDir := strings.HasPrefix(r.StoreRequest, setup.ServiceDataDir+"/")
	if r.StoreRequest != "" && !inUsualDataDir {
		steps = append(steps, "chown "+program+" "+shellWord(filepath.Dir(r.StoreRequest)))
	}
	return append(steps, "systemctl enable --now "+program)
}

// shellWord quotes a path if a shell would not take it as it is.
func shellWord(path string) string {
	if regexp.MustCompile(`^[\w./\\:-]+$`).MatchString(path) {
		return path
	}
	return "'" + strings.ReplaceAll(path, "'", `'\''`) + "'"
}
