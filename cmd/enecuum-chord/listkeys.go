package main

import (
	"fmt"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/client"
)

func keysCommand() *cli.Command {
	return &cli.Command{
		Name:        "keys",
		Usage:       "list the ring's keys that begin with a prefix, one to a line",
		Description: "They come in the order of their ids, so pipe them through sort. With --json, each is in base64.",
		ArgsUsage:   "[PREFIX]",
		Flags:       clientFlags(),
		Action:      withClient(listKeys),
	}
}

func listKeys(c *cli.Context, daemon *client.Client) error {
	if c.NArg() > 1 {
		return usagef(c, "unexpected argument %q", c.Args().Get(1))
	}
	for key, err := range daemon.Keys(c.Context, []byte(c.Args().First())) {
		if err != nil {
			return err
		}
		if err := showKey(c, key); err != nil {
			return err
		}
	}
	return nil
}

func showKey(c *cli.Context, key []byte) error {
	if c.Bool("json") {
		return writeJSONLine(c.App.Writer, map[string][]byte{"key": key})
	}
	_, err := fmt.Fprintln(c.App.Writer, escaped(key))
	return err
}
