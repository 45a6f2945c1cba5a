package testnet

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// The ports of the README's peer.
const (
	peerPort    = 7740
	peerAPIPort = 7741
)

// printCommands suggests commands that are ready to paste into a shell, in the order given.
func printCommands(ctx context.Context, options Options, nodes fleet.Group, dir string) error {
	join, err := joinCommand(options, nodes[0].Addr().Endpoint, dir)
	if err != nil {
		return err
	}
	suggest := func(heading, flags string, commands ...string) {
		fmt.Fprintf(options.Out, "\n%s\n\n", heading)
		for _, command := range commands {
			fmt.Fprintf(options.Out, "  %s %s%s\n", shellCommand(options.Binary), command, flags)
		}
	}
	fmt.Fprintf(options.Out, "\nThe dashboard is at http://%s/\n", nodes[0].API())

	questions := []string{"status", "lookup hello", "put hello world", "get hello", "ringstate"}
	if options.Cube {
		questions = []string{"cube status", "cube put hello world", "cube get hello", "ringstate"}
	}
	suggest("Try these in another terminal:", apiFlag(nodes[0].API()), questions...)

	// The node to kill is the last. It is never the first, whose API the commands above ask.
	victim := nodeName(len(nodes))
	if len(nodes) == 1 {
		victim = nodeName(2) // which "testnet add" will have started
	}
	suggest("Change the ring, and watch it heal here (there are also pause, resume and stop):", dirFlag(ctx, dir),
		"testnet add", "testnet kill "+victim, "testnet list", "testnet restart "+victim, "testnet log "+victim)
	suggest("Join it with a node of your own:", "", join)
	return nil
}

// apiFlag is empty if the commands will find api by themselves.
func apiFlag(api netip.AddrPort) string {
	// The variable would point the commands away from the default.
	if api == defaultAPI && os.Getenv("ENECUUM_CHORD_API") == "" {
		return ""
	}
	return " --api " + api.String()
}

// dirFlag is empty if the subcommands will find this testnet and no other.
func dirFlag(ctx context.Context, dir string) string {
	if dirs, err := Find(ctx); err == nil && len(dirs) == 1 {
		return ""
	}
	return " --dir " + shellQuote(dir)
}

// joinCommand returns the arguments that run one more node, on ports that are free now.
func joinCommand(options Options, seed netip.AddrPort, dir string) (string, error) {
	addr, err := fleet.FreeUDP(netip.AddrPortFrom(options.IP, peerPort))
	if err != nil {
		return "", err
	}
	api, err := fleet.FreeTCP(netip.AddrPortFrom(defaultAPI.Addr(), peerAPIPort))
	if err != nil {
		return "", err
	}
	seedText := seed.String()
	if seed == options.defaultSeed() && options.IP.Is4() {
		seedText = options.IP.String() // a seed's port may be left out if it is the default
	}
	// The default directory would keep this testnet's store, and the next testnet would refuse the node.
	command := fmt.Sprintf("run --port %d --api %s --data-dir off --seed %s", addr.Port(), api, shellQuote(seedText))
	if options.IP != defaultAPI.Addr() {
		command += " --ip " + options.IP.String()
	}
	switch {
	case options.Cube:
		command += " --config " + shellQuote(filepath.Join(dir, joinFile))
	case options.Open:
		command += " --open"
	case options.Closed:
		command += " --key-file " + shellQuote(filepath.Join(dir, fleet.KeyFile))
	}
	return command, nil
}
