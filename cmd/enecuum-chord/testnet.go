package main

import (
	"fmt"
	"io"
	"net/netip"
	"os"
	"os/signal"
	"strconv"
	"syscall"

	"github.com/urfave/cli/v2"

	"github.com/enecuum-chord/enecuum-chord/testnet"
)

// maxTestnetNodes repeats the bound of testnet.Options.Nodes, so that going over it is reported as bad usage.
const maxTestnetNodes = 1024

// cubeNodes is the default of --nodes with --cube. It fills four clusters.
const cubeNodes = "20"

func testnetCommand() *cli.Command {
	return &cli.Command{
		Name:      "testnet",
		Usage:     "start a ring of processes on this machine and verify it",
		UsageText: program + " testnet [flags]\n" + program + " testnet COMMAND [flags] [NODE]",
		Description: "With no command it runs until Ctrl-C, and reports how the ring heals.\n" +
			"The commands act on it from another terminal. NODE is a name or a number: node-3 or 3.",
		Flags: []cli.Flag{
			// Not an IntFlag, which would read 010 as 8 and explain a typo as "parse error".
			&cli.StringFlag{
				Name:        "nodes",
				Usage:       "start `N` nodes",
				Value:       "8",
				DefaultText: "8, or " + cubeNodes + " with --cube",
			},
			switchFlag("check", "exit once the ring is verified"),
			switchFlag("closed", "use a new key in place of this user's own"),
			switchFlag("open", "use no key, for a capture or another implementation; any user of this machine may join"),
			switchFlag("cube", "turn the cube on, and fill every cluster"),
			&cli.StringFlag{
				Name:        "ip",
				Usage:       "the loopback `IP` that the nodes use",
				Value:       "127.0.0.1",
				DefaultText: "127.0.0.1",
			},
		},
		Subcommands: testnetSubcommands(),
		Action:      runTestnet,
	}
}

func runTestnet(c *cli.Context) error {
	options, err := testnetOptions(c)
	if err != nil {
		return err
	}
	ctx, stop := signal.NotifyContext(c.Context, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	defer stop()
	// Otherwise Go would end the process, and leave its files, once the reader of its output has gone.
	signal.Ignore(syscall.SIGPIPE)
	return testnet.Run(ctx, options)
}

// testnetOptions checks the flags, and turns them into options.
func testnetOptions(c *cli.Context) (testnet.Options, error) {
	text := c.String("nodes")
	if c.Bool("cube") && !c.IsSet("nodes") {
		text = cubeNodes
	}
	nodes, err := strconv.Atoi(text)
	if err != nil || nodes < 1 || nodes > maxTestnetNodes {
		return testnet.Options{}, usagef(c, "--nodes: %q is not a whole number from 1 to %d", text, maxTestnetNodes)
	}
	if c.Bool("cube") && nodes < testnet.MinCubeNodes {
		return testnet.Options{}, usagef(c, "--nodes: %d is too few for --cube, which needs %d to fill two clusters",
			nodes, testnet.MinCubeNodes)
	}
	if c.Bool("open") && c.Bool("closed") {
		return testnet.Options{}, usagef(c, "give --open or --closed, not both")
	}
	ip, err := netip.ParseAddr(c.String("ip"))
	if err != nil || !ip.IsLoopback() {
		return testnet.Options{}, usagef(c, "--ip: %q is not a loopback address, such as 127.0.0.1 or ::1", c.String("ip"))
	}
	binary, err := os.Executable()
	if err != nil {
		return testnet.Options{}, fmt.Errorf("cannot find this program, to start the nodes: %w", err)
	}
	return testnet.Options{
		Nodes:    nodes,
		Check:    c.Bool("check"),
		Closed:   c.Bool("closed"),
		Open:     c.Bool("open"),
		Cube:     c.Bool("cube"),
		IP:       ip.Unmap(),
		Binary:   binary,
		Out:      c.App.Writer,
		Progress: printableWriter{c.App.ErrWriter},
	}, nil
}

// printableWriter makes what is written to it printable. It is for text that quotes a node's log.
// Each write must hold whole characters.
type printableWriter struct{ io.Writer }

func (w printableWriter) Write(text []byte) (int, error) {
	if _, err := io.WriteString(w.Writer, printableLines(string(text))); err != nil {
		return 0, err
	}
	return len(text), nil
}
