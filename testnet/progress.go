package testnet

import (
	"fmt"
	"io"
	"time"
)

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
