package main

import (
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/config"
)

// settingFlags gives the key that each flag sets, in every command that has it.
var settingFlags = map[string]string{
	"ip": "ip", "port": "port", "bind": "bind", "seed": "seed", "api": "api", "data-dir": "data_dir", "key-file": "key_file",
	"routing": "routing.mode", "route-cache": "routing.cache",
}

func routingFlags() []cli.Flag {
	return []cli.Flag{
		&cli.StringFlag{Name: "routing", Usage: "route in `MODE` plain, enecuum or fast", DefaultText: "fast"},
		&cli.StringFlag{Name: "route-cache", Usage: "remember `N` owners; 0 turns the cache off", DefaultText: "1024"},
	}
}

// overrides returns the settings that were given among flags.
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
