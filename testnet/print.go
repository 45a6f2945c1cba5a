package testnet

import (
	"fmt"
	"io"
	"os"
	"slices"
	"text/tabwriter"

	"github.com/enecuum-chord/enecuum-chord/internal/fleet"
)

// printRing lists the nodes in ring order.
func printRing(out io.Writer, nodes fleet.Group) {
	sorted := slices.SortedFunc(slices.Values(nodes), func(a, b *fleet.Process) int { return a.ID().Compare(b.ID()) })
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "\nNODE\tID\tADDRESS\tAPI\tPID")
	for _, p := range sorted {
		fmt.Fprintf(table, "%s\t%.12s\t%s\t%s\t%d\n", p.Name(), p.ID(), p.Addr(), p.API(), p.PID())
	}
	table.Flush()
	fmt.Fprintf(out, "\nThe ring of %s is exact.\n", countNodes(len(nodes)))
}

// printCommands suggests commands for the first node, ready to paste into a shell.
func printCommands(out io.Writer, binary string, nodes fleet.Group) {
	program, flags := shellCommand(binary), ""
	// The variable would point the commands away from the default.
	if api := nodes[0].API(); api != defaultAPI || os.Getenv("ENECUUM_CHORD_API") != "" {
		flags = " --api " + api.String()
	}
	fmt.Fprint(out, "\nTry these in another terminal:\n\n")
	for _, command := range []string{"status", "lookup hello", "put hello world", "get hello", "ringstate"} {
		fmt.Fprintf(out, "  %s %s%s\n", program, command, flags)
	}
	if len(nodes) > 1 {
		victim := nodes[len(nodes)-1]
		fmt.Fprintf(out, "\nThen kill %s, and watch the ring heal:\n\n  %s\n", victim.Name(), killCommand(victim.PID()))
	}
}
