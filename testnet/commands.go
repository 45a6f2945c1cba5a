package testnet

import (
	"context"
	"errors"
	"fmt"
)

// A commander carries out the subcommands.
type commander struct {
	roster *roster
	// ready is closed once the first ring has been verified. Until then the roster is not shared.
	ready chan struct{}
}

// obey carries out one request, once the testnet is ready. It is called for many at once.
func (c *commander) obey(ctx context.Context, request Request) (reply Reply, err error) {
	select {
	case <-c.ready:
	case <-ctx.Done():
		return reply, fmt.Errorf("the testnet is still starting: %w", context.Cause(ctx))
	}
	switch request.Verb {
	case List:
		s := c.roster.snapshot()
		s.poll(ctx)
		reply.Nodes = s.rows()
	case Add:
		reply.Message, err = c.add(ctx, roleMember)
	case AddClient:
		reply.Message, err = c.add(ctx, roleClient)
	case Kill:
		reply.Message, err = c.kill(ctx, request.Node)
	case Pause:
		reply.Message, err = c.pause(ctx, request.Node)
	case Resume:
		reply.Message, err = c.resume(ctx, request.Node)
	case Restart:
		reply.Message, err = c.restart(ctx, request.Node)
	case Stop:
		reply.Message, err = c.stop(ctx, request.Node)
	case Log:
		reply, err = c.log(request.Node)
	default:
		err = fmt.Errorf("the running testnet is of another version, and has no command %q", request.Verb)
	}
	return reply, err
}

// withNode calls act with the roster locked and up to date.
func (c *commander) withNode(name string, act func(*node) error) error {
	r := c.roster
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refreshLocked()
	n, err := r.findLocked(name)
	if err != nil {
		return err
	}
	return act(n)
}

// change is withNode for a verb that acts on the node's process, and may be refused.
func (c *commander) change(verb Verb, name string, act func(*node) error) error {
	return c.withNode(name, func(n *node) error {
		if err := c.roster.refusalLocked(verb, n); err != nil {
			return err
		}
		return act(n)
	})
}

func (c *commander) kill(ctx context.Context, name string) (message string, err error) {
	err = c.change(Kill, name, func(n *node) error {
		if err := n.kill(ctx); err != nil {
			return err
		}
		c.roster.reportLocked(fmt.Sprintf("%s was killed.", n))
		message = n.Name() + " was killed." + c.apiHintLocked(n)
		return nil
	})
	return message, err
}

func (c *commander) pause(ctx context.Context, name string) (message string, err error) {
	err = c.change(Pause, name, func(n *node) error {
		if err := n.setPaused(ctx, true); err != nil {
			return err
		}
		c.roster.reportLocked(fmt.Sprintf("%s was paused.", n))
		message = n.Name() + " was paused." + c.apiHintLocked(n)
		return nil
	})
	return message, err
}

func (c *commander) resume(ctx context.Context, name string) (message string, err error) {
	err = c.change(Resume, name, func(n *node) error {
		if err := n.setPaused(ctx, false); err != nil {
			return err
		}
		c.roster.reportLocked(fmt.Sprintf("%s was resumed.", n))
		message = n.Name() + " was resumed."
		return nil
	})
	return message, err
}

// apiHintLocked names another node's API if n is the first node, whose API the suggested commands ask.
func (c *commander) apiHintLocked(n *node) string {
	others := c.roster.runningMembersLocked(n)
	if n != c.roster.nodes[0] || len(others) == 0 {
		return ""
	}
	return fmt.Sprintf("\nUntil it is back, give commands such as status and get the API of %s: --api %s",
		others[0].Name(), others[0].API())
}

// stop has a node leave. The roster is not locked meanwhile, since handing the keys over may take long.
func (c *commander) stop(ctx context.Context, name string) (message string, err error) {
	var leaver view
	err = c.change(Stop, name, func(n *node) error {
		n.state = stateLeaving
		leaver = n.view()
		c.roster.reportLocked(fmt.Sprintf("%s is leaving.", n))
		return nil
	})
	if err != nil {
		return "", err
	}
	_, refused := leaver.client.Leave(ctx)
	// Even a leave that has gone wrong ends the process.
	awaitEffect(ctx, func() bool { return c.roster.current(leaver).PID != leaver.PID })
	err = c.withNode(name, func(n *node) error {
		if n.pid == leaver.PID {
			if n.state == stateLeaving {
				n.state = stateRunning
			}
			return errors.Join(fmt.Errorf("%s has not stopped; testnet kill would end it", n.Name()), refused)
		}
		if n.state == stateKilled || n.state == stateDead {
			return fmt.Errorf("%s ended before it had left; testnet log may say why", n.Name())
		}
		if refused != nil {
			return fmt.Errorf("%s has stopped, but not cleanly: %w", n.Name(), refused)
		}
		message = n.Name() + " has left the ring and stopped." + c.apiHintLocked(n)
		return nil
	})
	return message, err
}

// log says where a node's log is. The subcommand reads the file itself.
func (c *commander) log(name string) (reply Reply, err error) {
	err = c.withNode(name, func(n *node) error {
		reply.LogPath = n.LogPath()
		if n.byHand || c.roster.hasGuestAtLocked(n) {
			reply.Message = n.Name() + " now runs by hand, and logs to its own terminal. This is its earlier log."
		}
		return nil
	})
	return reply, err
}
