package testnet

import (
	"fmt"
	"io"
	"slices"
	"text/tabwriter"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
)

// printRing lists the nodes in ring order, with their clusters if there is a cube.
func printRing(options Options, nodes fleet.Group) {
	out := options.Out
	sorted := slices.SortedFunc(slices.Values(nodes), func(a, b *fleet.Process) int { return a.ID().Compare(b.ID()) })
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	heading := "ID"
	if options.Cube {
		heading = "CLUSTER\tID"
	}
	fmt.Fprintf(table, "\nNODE\t%s\tADDRESS\tAPI\tPID\n", heading)
	for _, p := range sorted {
		place := fmt.Sprintf("%.12s", p.ID())
		if dimension := options.dimension(); dimension > 0 {
			place = cube.LabelOf(p.ID(), dimension).Text(dimension) + "\t" + place
		}
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\t%d\n", p.Name(), place, p.Addr(), p.API(), p.PID())
	}
	table.Flush()
	fmt.Fprintf(out, "\nThe ring of %s is exact.\n", countNodes(len(nodes)))
}

// progressGap is the least time between lines about a stage that is not yet complete.
const progressGap = time.Second

// progress writes plain timed lines, which read as well in a log as on a terminal.
type progress struct {
	out      io.Writer
	nodes    int
	began    time.Time
	lastLine time.Time
}

func (p *progress) say(text string) {
	p.lastLine = time.Now()
	fmt.Fprintf(p.out, "%5.1fs  %s\n", p.lastLine.Sub(p.began).Seconds(), text)
}

// count says how many nodes have passed a stage. Until all have, it says so only now and then.
func (p *progress) count(stage string, right int) {
	if right == p.nodes || time.Since(p.lastLine) >= progressGap {
		p.say(fmt.Sprintf("%s: right on %d of %s", stage, right, countNodes(p.nodes)))
	}
}

func countNodes(n int) string { return count(n, "node") }

// count returns "1 noun" or "N nouns".
func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
