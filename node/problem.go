package node

import (
	"fmt"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/chord"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// A reason to stay out of the ring is logged when it changes, but at most
	// this often, and repeated this rarely while it does not.
	problemLogGap    = 5 * time.Second
	problemLogRepeat = 5 * time.Minute
	maxNamedSeeds    = 8
)

// joinReport turns failed joins into one sentence for the log and the status.
type joinReport struct {
	unresolved []string
	text       string
	logged     string
	loggedAt   time.Duration
}

func (r *joinReport) clear() { r.text, r.logged = "", "" }

func (n *Node) joinFailed() {
	r, now := &n.report, n.engine.Env.Now
	r.text = explain(n.engine.Chord.Problem(), n.engine.Env.Self, r.unresolved)
	if r.text == "" {
		return
	}
	if since := now - r.loggedAt; r.logged == "" || since >= problemLogRepeat || r.text != r.logged && since >= problemLogGap {
		r.logged, r.loggedAt = r.text, now
		n.log.Warn("cannot join yet; still trying", "reason", r.text)
	}
}

func explain(p chord.Problem, self wire.Addr, unresolved []string) string {
	var reasons []string
	if !p.SeesUsAt.IsZero() {
		reasons = append(reasons, fmt.Sprintf(
			"seed %s sees this node at %s, but it calls itself %s: set ip and port to the address that others reach",
			p.Gate, p.SeesUsAt, self))
	}
	if !p.CallsItself.IsZero() {
		reasons = append(reasons, fmt.Sprintf(
			"seed %s calls itself %s: name it by that address, or correct its ip", p.Gate, p.CallsItself))
	}
	var silent []string
	for _, addr := range p.Silent {
		if addr != p.Gate {
			silent = append(silent, addr.String())
		}
	}
	if more := len(silent) - maxNamedSeeds; more > 0 {
		silent = append(silent[:maxNamedSeeds], fmt.Sprintf("and %d more", more))
	}
	if len(silent) > 0 {
		reasons = append(reasons, "no answer from "+strings.Join(silent, ", ")+
			": check that a seed is running and has joined, and that UDP gets through both ways")
	}
	return strings.Join(append(reasons, unresolved...), "; ")
}
