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
	// effectPoll is the pause between two looks in await.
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
	byHand bool   // the user has started that process, and not the fleet
}

func nodeName(number int) string { return fmt.Sprintf("node-%d", number) }

// launched records the fleet's latest launch.
func (n *node) launched() {
	n.state = stateRunning
	n.pid = n.PID()
	n.byHand = false
}

// ended records that no process runs the node.
func (n *node) ended(state string) {
	n.state = state
	n.pid = 0
	n.byHand = false
}

func (n *node) isRunningMember() bool { return n.role == roleMember && n.state == stateRunning }

func (n *node) view() view {
	info := NodeInfo{
		Name:   n.Name(),
		State:  n.state,
		Role:   n.role,
		ID:     n.ID(),
		Addr:   n.Addr().Endpoint,
		API:    n.API(),
		PID:    n.pid,
		ByHand: n.byHand,
	}
	return view{NodeInfo: info, client: n.Client()}
}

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
		n.state = stateRunning
		n.pid = pid
		n.byHand = true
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

// recordEnd records that the node's process has ended, and returns a sentence that says how.
// Of a process that was started by hand, the exit status is not known.
func (n *node) recordEnd() (event string) {
	state := stateDead
	switch {
	case n.byHand && n.state != stateLeaving:
		event = fmt.Sprintf("%s, which was run by hand, has ended.", n)
	case n.byHand || n.EndedCleanly():
		state = stateStopped
		event = fmt.Sprintf("%s has left the ring and stopped.", n)
	default:
		event = n.Err().Error()
	}
	n.ended(state)
	return event
}

// kill ends the node's process, if it has one, and returns once that is gone.
func (n *node) kill(ctx context.Context) error {
	if pid := n.currentPID(); pid != 0 {
		if err := n.killProcess(ctx, pid); err != nil {
			return err
		}
	}
	n.ended(stateKilled)
	return nil
}

func (n *node) killProcess(ctx context.Context, pid int) error {
	process, err := os.FindProcess(pid)
	if err != nil {
		return fmt.Errorf("cannot kill %s: %w", n, err)
	}
	defer process.Release() //nolint:errcheck // the handle is of no further use
	isGone := func() bool { return n.currentPID() != pid }
	if err := process.Kill(); err != nil && !isGone() {
		return fmt.Errorf("cannot kill %s: %w", n, err)
	}
	if !awaitEffect(ctx, isGone) {
		return fmt.Errorf("%s, pid %d, has been sent a kill but has not ended", n, pid)
	}
	return nil
}

// setPaused pauses or resumes the node's process, which it must have, and waits for the effect.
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

// awaitEffect is await for at most signalWait.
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
