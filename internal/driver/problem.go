package driver

import (
	"fmt"
	"strings"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/chord"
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

// Problem says why a joining node has not joined, once that is known.
func (r *Reporter) Problem() string { return r.join.text }

func (r *Reporter) joinFailed() {
	j, env := &r.join, &r.engine.Env
	j.text = explain(r.engine.Chord.Problem(), env.Self, env.Closed, j.unresolved)
	since := env.Now - j.loggedAt
	if j.text != "" && (j.logged == "" || since >= problemLogRepeat || j.text != j.logged && since >= problemLogGap) {
		j.logged, j.loggedAt = j.text, env.Now
		r.log.Warn("cannot join yet; still trying", "reason", j.text)
	}
}

func explain(p chord.Problem, self wire.Addr, closed bool, unresolved []string) string {
	var reasons []string
	if !p.SeesUsAt.IsZero() {
		reasons = append(reasons, fmt.Sprintf(
			"seed %s sees this node at %s, but it calls itself %s: set ip and port to the address that others reach",
			p.Seed, p.SeesUsAt, self))
	}
	if !p.CallsItself.IsZero() {
		reasons = append(reasons, fmt.Sprintf(
			"seed %s calls itself %s: name it by that address, or correct its ip", p.Seed, p.CallsItself))
	}
	var silent []string
	for _, addr := range p.Silent {
		if addr != p.Seed {
			silent = append(silent, addr.String())
		}
	}
	if more := len(silent) - maxNamedSeeds; more > 0 {
		silent = append(silent[:maxNamedSeeds], fmt.Sprintf("and %d more", more))
	}
	if len(silent) > 0 {
		// A closed network tells a stranger nothing, so silence has more causes.
		advice := "check that a seed is running and has joined, that UDP gets through both ways, and whether the network needs a key (key_file)"
		if closed {
			advice = "a wrong or outdated network key (key_file) is a likely cause, as is naming a seed by another address than its ip; " +
				"or no seed is running and has joined, or UDP does not get through both ways"
		}
		reasons = append(reasons, "no answer from "+strings.Join(silent, ", ")+": "+advice)
	}
	return strings.Join(append(reasons, unresolved...), "; ")
}
