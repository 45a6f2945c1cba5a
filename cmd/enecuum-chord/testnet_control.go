package main

import (
	"fmt"
	"os"
	"strconv"
	"strings"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/testnet"
)

func testnetSubcommands() []*cli.Command {
	onNode := func(verb testnet.Verb, usage string) *cli.Command {
		return &cli.Command{
			Name:      string(verb),
			Usage:     usage,
			ArgsUsage: "NODE",
			Flags:     testnetFlags(),
			Before:    wantArgs,
			Action:    func(c *cli.Context) error { return changeTestnet(c, verb) },
		}
	}
	return []*cli.Command{
		{
			Name:   "list",
			Usage:  "list the nodes of the running testnet",
			Flags:  testnetFlags(jsonFlag()),
			Before: wantArgs,
			Action: listTestnet,
		},
		{
			Name:   "add",
			Usage:  "start one more node, and wait until it has joined",
			Flags:  testnetFlags(switchFlag("client", "add a client, which owns no keys")),
			Before: wantArgs,
			Action: func(c *cli.Context) error {
				if c.Bool("client") {
					return changeTestnet(c, testnet.AddClient)
				}
				return changeTestnet(c, testnet.Add)
			},
		},
		onNode(testnet.Kill, "end a node at once, as a crash would"),
		onNode(testnet.Pause, "freeze a node, so that it answers nobody"),
		onNode(testnet.Resume, "let a paused node run again"),
		onNode(testnet.Restart, "kill a node if it runs, and start it with the same id and data"),
		onNode(testnet.Stop, "have a node hand its keys over and leave"),
		{
			Name:      "log",
			Usage:     "print a node's log",
			ArgsUsage: "NODE",
			Flags:     testnetFlags(switchFlag("follow", "keep printing new lines, until the testnet ends")),
			Before:    wantArgs,
			Action:    printTestnetLog,
		},
	}
}

// testnetFlags returns the flags of a command that acts on a running testnet, after its own.
func testnetFlags(own ...cli.Flag) []cli.Flag {
	return append(own, &cli.StringFlag{
		Name:        "dir",
		Usage:       "act on the testnet whose files are in `DIR`",
		DefaultText: "the only one running",
	})
}

// findTestnet returns the directory of the testnet that a subcommand means.
func findTestnet(c *cli.Context) (string, error) {
	if c.IsSet("dir") {
		if c.String("dir") == "" {
			return "", usagef(c, "--dir is empty")
		}
		return c.String("dir"), nil
	}
	switch dirs, err := testnet.Find(c.Context); {
	case err != nil:
		return "", err
	case len(dirs) == 0:
		return "", fmt.Errorf("no testnet is running in %s: "+
			"start one with `%s testnet` in another terminal, or give its directory with --dir", os.TempDir(), program)
	case len(dirs) > 1:
		return "", fmt.Errorf("%d testnets are running; pick one with:\n  --dir %s", len(dirs), strings.Join(dirs, "\n  --dir "))
	default:
		return dirs[0], nil
	}
}

// callTestnet sends a verb, with the argument NODE if there is one, to the running testnet. It also returns that one's directory.
func callTestnet(c *cli.Context, verb testnet.Verb) (reply testnet.Reply, dir string, err error) {
	dir, err = findTestnet(c)
	if err != nil {
		return testnet.Reply{}, "", err
	}
	reply, err = testnet.Call(c.Context, dir, testnet.Request{Verb: verb, Node: c.Args().First()})
	return reply, dir, err
}

// changeTestnet sends a verb to the running testnet, and prints what that says of it.
func changeTestnet(c *cli.Context, verb testnet.Verb) error {
	reply, _, err := callTestnet(c, verb)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintln(c.App.Writer, printableLines(reply.Message))
	return err
}

func listTestnet(c *cli.Context) error {
	reply, _, err := callTestnet(c, testnet.List)
	if err != nil {
		return err
	}
	return show(c, reply.Nodes, testnetTable)
}

func testnetTable(t *table, nodes []testnet.NodeInfo) {
	const unknown = "-"
	t.row("NODE", "STATE", "ROLE", "ID", "ADDRESS", "API", "PID")
	for _, n := range nodes {
		api := unknown
		if n.API.IsValid() {
			api = n.API.String()
		}
		pid := unknown
		if n.PID != 0 {
			pid = strconv.Itoa(n.PID)
		}
		if n.ByHand {
			pid += " (by hand)"
		}
		t.row(orElse(n.Name, unknown), n.State, n.Role, fmt.Sprintf("%.12s", n.ID), n.Addr.String(), api, pid)
	}
}
