package testnet

import (
	"context"
	"fmt"
	"os"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const (
	roleMember = "member"
	roleClient = "client"
)

// The states of a node, as the list shows them.
const (
	stateRunning = "running"
	stateJoining = "joining"
	stateLeaving = "leaving"
	statePaused  = "paused"
	stateSilent  = "silent" // its process runs, but its API does not answer
	stateKilled  = "killed"
	stateStopped = "stopped"
	stateDead    = "dead" // it has ended, but neither by a command nor by leaving
)

const (
	// signalWait bounds the wait for a signal's effect.
	signalWait = 10 * time.Second
	effectPoll = 20 * time.Millisecond
)

// A node is one identity, with its config file and data, and whichever process runs it.
type node struct {
	*fleet.Process
	role string
	// lockPath is locked by the process that runs the node, even if a user has started that.
	lockPath string

	state  string // running, leaving, paused, killed, stopped or dead
	pid    int    // 0 if no process runs the node
	byHand bool
}

func nodeName(number int) string { return fmt.Sprintf("node-%d", number) }

// launched records the fleet's latest launch.
func (n *node) launched() { n.state, n.pid, n.byHand = stateRunning, n.PID(), false }

func (n *node) ended(state string) { n.state, n.pid, n.byHand = state, 0, false }

// currentPID asks the operating system which process runs the node. It is 0 if none does.
func (n *node) currentPID() int {
	if n.Running() {
		return n.PID()
	}
	return lockHolder(n.lockPath)
}

// refresh brings the node's state up to date, and returns a sentence for each change.
func (n *node) refresh() (events []string) {
	pid := n.currentPID()
	if n.pid != 0 && pid != n.pid {
		events = append(events, n.recordEnd())
	}
	if pid == 0 {
		return events
	}
	if pid != n.pid {
		n.state, n.pid, n.byHand = stateRunning, pid, true
		events = append(events, fmt.Sprintf("%s was restarted by hand, as pid %d.", n, pid))
	}
	switch paused := isPaused(pid); {
	case paused && n.state != statePaused:
		n.state = statePaused
		events = append(events, fmt.Sprintf("%s was paused by hand.", n))
	case !paused && n.state == statePaused:
		n.state = stateRunning
		events = append(events, fmt.Sprintf("%s was resumed by hand.", n))
	}
	return events
}

func (n *node) recordEnd() (event string) {
	state := stateDead
	switch {
	case n.byHand && n.state != stateLeaving:
		event = fmt.Sprintf("%s, which was run by hand, has ended.", n)
	case n.byHand || n.EndedCleanly():
		state, event = stateStopped, fmt.Sprintf("%s has left the ring and stopped.", n)
	default:
		event = n.Err().Error()
	}
	n.ended(state)
	return event
}

// kill ends the node's process, if it has one, and returns once that is gone.
func (n *node) kill(ctx context.Context) error {
	pid := n.currentPID()
	if pid != 0 {
		process, err := os.FindProcess(pid)
		if err != nil {
			return fmt.Errorf("cannot kill %s: %w", n, err)
		}
		defer process.Release() //nolint:errcheck // the handle is of no further use
		if err := process.Kill(); err != nil && n.currentPID() == pid {
			return fmt.Errorf("cannot kill %s: %w", n, err)
		}
		if !awaitEffect(ctx, func() bool { return n.currentPID() != pid }) {
			return fmt.Errorf("%s, pid %d, has been sent a kill but has not ended", n, pid)
		}
	}
	n.ended(stateKilled)
	return nil
}

// setPaused needs a node that has a process.
func (n *node) setPaused(ctx context.Context, paused bool) error {
	if err := signalPause(n.pid, paused); err != nil {
		return fmt.Errorf("cannot signal %s: %w", n, err)
	}
	if !awaitEffect(ctx, func() bool { return isPaused(n.pid) == paused }) {
		return fmt.Errorf("%s, pid %d, has not obeyed the signal", n, n.pid)
	}
	n.state = stateRunning
	if paused {
		n.state = statePaused
	}
	return nil
}

func awaitEffect(ctx context.Context, done func() bool) bool {
	ctx, cancel := context.WithTimeout(ctx, signalWait)
	defer cancel()
	return await(ctx, done)
}

// await polls until done holds, and returns false if ctx ends first.
func await(ctx context.Context, done func() bool) bool {
	for !done() {
		select {
		case <-ctx.Done():
			return false
		case <-time.After(effectPoll):
		}
	}
	return true
}
