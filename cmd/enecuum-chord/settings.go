package main

import (
	"fmt"
	"os"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon"
)

// settingFlags maps the name of a flag to the config key that it sets, in every command that has it.
var settingFlags = map[string]string{
	"ip":          "ip",
	"port":        "port",
	"bind":        "bind",
	"seed":        "seed",
	"api":         "api",
	"data-dir":    "data_dir",
	"key-file":    "key_file",
	"open":        "open",
	"role":        "role",
	"log-level":   "log_level",
	"routing":     "routing.mode",
	"route-cache": "routing.cache",
}

func portFlag() cli.Flag {
	return &cli.StringFlag{Name: "port", Usage: "the UDP `PORT`", DefaultText: "7730"}
}

func openFlag() cli.Flag {
	return switchFlag("open", "use no key: anyone may join, and read and change every key")
}

func roleFlag() cli.Flag {
	return &cli.StringFlag{
		Name:        "role",
		Usage:       "take the `ROLE` member, client, or auto: a member if the ring can reach it",
		DefaultText: "auto",
	}
}

func routingFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "routing", Usage: "route in `MODE` plain, enecuum or fast", DefaultText: "fast"},
		&cli.StringFlag{Name: "route-cache", Usage: "remember `N` owners; 0 turns the cache off", DefaultText: "1024"},
	}
}

// overrides returns a config override for each of flags that is a setting, and that the user has given.
func overrides(c *cli.Context, flags []cli.Flag) []config.Override {
	var given []config.Override
	for _, flag := range flags {
		name := flag.Names()[0]
		if settingFlags[name] == "" || !c.IsSet(name) {
			continue
		}
		value := c.String(name)
		if _, repeats := flag.(*cli.StringSliceFlag); repeats {
			value = strings.Join(c.StringSlice(name), ",")
		}
		given = append(given, config.Override{Key: settingFlags[name], Value: value, Origin: "--" + name})
	}
	return given
}

func checkConfigCommand() *cli.Command {
	return &cli.Command{
		Name:  "check-config",
		Usage: "check a configuration file and print the settings in force",
		Description: "The settings in force include the defaults and any ENECUUM_CHORD_* variables.\n" +
			"The key and token files, and any signing.key in data_dir, are checked too.\n" +
			"A missing key or token file is only a warning.",
		ArgsUsage: "FILE",
		Flags:     []cli.Flag{jsonFlag()},
		Before:    wantArgs,
		Action:    checkConfig,
	}
}

// checkConfig loads FILE as run would, warns of what may be wrong, and prints the settings in force.
func checkConfig(c *cli.Context) error {
	path := c.Args().First()
	if path == "" { // Load would read no file, and find nothing wrong
		return usagef(c, "FILE is empty")
	}
	cfg, err := config.Load(path, os.Environ())
	if err != nil {
		return err
	}
	cfg = daemon.WithDefaults(cfg)
	warnings, err := daemon.Check(cfg)
	for _, fault := range warnings {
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
}
