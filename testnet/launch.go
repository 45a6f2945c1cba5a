package testnet

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const (
	// launchWait bounds the wait for a new process to answer, and joinWait that for it to join.
	launchWait = 20 * time.Second
	joinWait   = time.Minute
	// portWait bounds the wait for a killed process to give up its port.
	portWait = time.Second
)

func (c *commander) restart(ctx context.Context, name string) (string, error) {
	var launched view
	err := c.change(Restart, name, func(n *node) error {
		if err := c.relaunchLocked(ctx, n); err != nil {
			return err
		}
		launched = n.view()
		return nil
	})
	if err != nil {
		return "", err
	}
	return c.awaitJoin(ctx, launched, "rejoined")
}

// relaunchLocked kills the node if it runs, and starts it with running members for its seeds.
func (c *commander) relaunchLocked(ctx context.Context, n *node) error {
	r := c.roster
	if n.pid != 0 {
		if err := n.kill(ctx); err != nil {
			return err
		}
		r.reportLocked(fmt.Sprintf("%s was killed, to be restarted.", n))
	}
	ctx, cancel := context.WithTimeout(ctx, launchWait)
	defer cancel()
	addr := n.Addr().Endpoint
	if !awaitFreePort(ctx, addr) {
		return fmt.Errorf("%s cannot restart: its id is that of %s, and another program has that port", n.Name(), addr)
	}
	n.SetSeeds(r.runningMembersLocked(n))
	if err := r.fleet.Restart(ctx, n.ID()); err != nil {
		return errors.Join(err, n.kill(context.WithoutCancel(ctx)))
	}
	n.launched()
	r.reportLocked(fmt.Sprintf("%s was restarted.", n))
	return nil
}

func (c *commander) add(ctx context.Context, role string) (string, error) {
	launched, err := c.launchNew(ctx, role)
	if err != nil {
		return "", err
	}
	return c.awaitJoin(ctx, launched, "joined")
}

// launchNew starts one more node, and returns once its API answers.
func (c *commander) launchNew(ctx context.Context, role string) (view, error) {
	r := c.roster
	r.mu.Lock()
	defer r.mu.Unlock()
	r.refreshLocked()
	seeds := r.runningMembersLocked(nil)
	if len(seeds) == 0 {
		return view{}, errors.New("no member is running, so there is no ring to join; restart or resume one first")
	}
	n, err := r.enrolLocked(fleet.Spec{Seeds: seeds}, role)
	if err != nil {
		return view{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, launchWait)
	defer cancel()
	if err := r.fleet.Start(ctx, n.Process); err != nil {
		return view{}, errors.Join(err, n.kill(context.WithoutCancel(ctx)))
	}
	n.launched()
	r.reportLocked(fmt.Sprintf("%s was added as a %s.", n, role))
	return n.view(), nil
}

// awaitJoin waits until a node has joined, and returns the message for the user, in which joined
// is the verb. It gives up as soon as the node has ended or been paused.
func (c *commander) awaitJoin(ctx context.Context, launched view, joined string) (string, error) {
	ctx, cancel := context.WithTimeout(ctx, joinWait)
	defer cancel()
	var v view
	problem := ""
	settled := await(ctx, func() bool {
		v = c.roster.current(launched)
		v.poll(ctx)
		if v.status != nil && v.status.Problem != "" {
			problem = ": " + v.status.Problem
		}
		return v.State != stateJoining && v.State != stateSilent
	})
	switch {
	case !settled:
		return "", fmt.Errorf("%s has not joined after %s, and keeps trying%s", v.Name, joinWait, problem)
	case v.State != stateRunning:
		return "", fmt.Errorf("%s has not joined: it is %s", v.Name, v.State)
	default:
		return fmt.Sprintf("%s has %s as a %s: id %.12s, address %s, API %s", v.Name, joined, v.Role, v.ID, v.Addr, v.API), nil
	}
}

// awaitFreePort reports whether addr becomes free. A killed process may drop
// its lock, and so seem gone, a moment before it drops its port.
func awaitFreePort(ctx context.Context, addr netip.AddrPort) bool {
	ctx, cancel := context.WithTimeout(ctx, portWait)
	defer cancel()
	return await(ctx, func() bool {
		free, err := fleet.FreeUDP(addr)
		return err == nil && free == addr
	})
}
