package testnet

import (
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/cube"
)

// printRing lists the nodes in ring order.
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

// printCommands suggests commands for the first node, ready to paste into a shell.
func printCommands(options Options, nodes fleet.Group) {
	out, program, flags := options.Out, shellCommand(options.Binary), ""
	// The variable would point the commands away from the default.
	if api := nodes[0].API(); api != defaultAPI || os.Getenv("ENECUUM_CHORD_API") != "" {
		flags = " --api " + api.String()
	}
	fmt.Fprintf(out, "\nThe dashboard is at http://%s/\n", nodes[0].API())
	fmt.Fprint(out, "\nTry these in another terminal:\n\n")
	commands := []string{"status", "lookup hello", "put hello world", "get hello", "ringstate"}
	if options.Cube {
		commands = []string{"cube status", "cube put hello world", "cube get hello", "ringstate"}
	}
	for _, command := range commands {
		fmt.Fprintf(out, "  %s %s%s\n", program, command, flags)
	}
	if len(nodes) > 1 {
		victim := nodes[len(nodes)-1]
		fmt.Fprintf(out, "\nThen kill %s, and watch the ring heal:\n\n  %s\n", victim.Name(), killCommand(victim.PID()))
	}
}

var plainWord = regexp.MustCompile(`^[\w./+:@-]+$`)

// shellCommand returns a word that runs binary from any directory, since another
// terminal seldom opens in this one: its bare name if PATH leads to it, and
// otherwise its absolute path.
func shellCommand(binary string) string {
	if absolute, err := filepath.Abs(binary); err == nil {
		binary = absolute
	}
	if found, err := exec.LookPath(filepath.Base(binary)); err == nil && found == binary {
		binary = filepath.Base(binary)
	}
	return shellQuote(binary)
}

func shellQuote(word string) string {
	switch {
	case plainWord.MatchString(filepath.ToSlash(word)):
		return word
	case runtime.GOOS == "windows":
		return `"` + word + `"`
	default:
		return "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
	}
}

func killCommand(pid int) string {
	if runtime.GOOS == "windows" {
		return fmt.Sprintf("taskkill /f /pid %d", pid)
	}
	return fmt.Sprintf("kill -9 %d", pid)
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

// count reports on how many nodes a stage holds.
func (p *progress) count(stage string, right int) {
	if right == p.nodes || time.Since(p.lastLine) >= progressGap {
		p.say(fmt.Sprintf("%s: right on %d of %s", stage, right, countNodes(p.nodes)))
	}
}

func countNodes(n int) string {
	if n == 1 {
		return "1 node"
	}
	return fmt.Sprintf("%d nodes", n)
}
