package fleet

import (
	"context"
	"fmt"
	"time"
)

const (
	// launchRounds bounds how often Start goes back for processes that lost a port.
	launchRounds = 5
	// startPoll is the pause between two questions to a node that is starting.
	startPoll = 20 * time.Millisecond
	// answerTimeout keeps a mute stranger on a node's API port from stalling Start.
	answerTimeout = 2 * time.Second
)

// Start launches the processes together and returns when each one's API
// answers, whether or not it has joined. A process whose picked port has been
// taken moves to another, and nodes that name it as a seed are restarted.
func (f *Fleet) Start(ctx context.Context, processes ...*Process) error {
	for _, p := range processes {
		if p.Running() {
			return fmt.Errorf("%s is already running", p)
		}
	}
	for round := 1; len(processes) > 0; round++ {
		displaced, err := f.launchAll(ctx, processes)
		if err != nil {
			return err
		}
		if len(displaced) > 0 && round == launchRounds {
			return displaced[0].Err()
		}
		processes, err = f.prepareRelaunch(displaced)
		if err != nil {
			return err
		}
	}
	return nil
}

// launchAll launches the processes and waits for each. It returns the displaced:
// those that have ended because another program had one of their ports.
func (f *Fleet) launchAll(ctx context.Context, processes Group) (displaced Group, err error) {
	for _, p := range processes {
		if err := p.launch(f.binary); err != nil {
			return nil, fmt.Errorf("cannot start %s: %w", p, err)
		}
	}
	for _, p := range processes {
		switch err := p.awaitAnswer(ctx); {
		case err == nil:
			p.udp.fixed = true // the port is now part of an id that others know
		case !p.Running() && mentionsBusyPort(p.LogTail()):
			displaced = append(displaced, p)
		default:
			return nil, err
		}
	}
	return displaced, nil
}

// prepareRelaunch finds ports for the displaced, stops the nodes whose seed has
// thereby moved, and returns both.
func (f *Fleet) prepareRelaunch(displaced Group) (Group, error) {
	for _, p := range displaced {
		if err := p.reservePorts(); err != nil {
			return nil, fmt.Errorf("%s: %w", p, err)
		}
	}
	relaunch := displaced
	for _, p := range f.Running() {
		if p.config != p.configText() {
			p.stop()
			relaunch = append(relaunch, p)
		}
	}
	return relaunch, nil
}

// awaitAnswer returns nil once the API answers as this node, and no other.
func (p *Process) awaitAnswer(ctx context.Context) error {
	for !p.answers(ctx) {
		select {
		case <-p.child.done:
			return p.Err()
		case <-ctx.Done():
			return fmt.Errorf("%s has not answered at %s: %w. The end of its log:\n%s",
				p, p.API(), context.Cause(ctx), p.LogTail())
		case <-time.After(startPoll):
		}
	}
	return nil
}

// answers reports whether the node's own API has answered one request.
func (p *Process) answers(ctx context.Context) bool {
	ctx, cancel := context.WithTimeout(ctx, answerTimeout)
	defer cancel()
	status, err := p.client.Status(ctx)
	if err != nil {
		return false
	}
	// In a namespace of its own a node has no rival for the port, and may go by another address.
	inOwnNamespace := p.spec.Dial != nil && p.http.fixed
	return inOwnNamespace || status.ID == p.ID()
}
