package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync/atomic"
	"syscall"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

const (
	// faultGap is the calm between the repair of one fault and the next fault.
	faultGap = 3 * time.Second
	// maxDown lets some nodes return before they are missed, and some after their keys have moved.
	maxDown = 8 * time.Second
)

// churn takes down one node at a time, which is what the store's guarantee covers.
type churn struct {
	*cluster
	kills, stops atomic.Int64
}

func (c *churn) String() string {
	return fmt.Sprintf("%d kills, %d stops", c.kills.Load(), c.stops.Load())
}

// strike ends a node, starts it again and waits for the repair.
func (c *churn) strike(ctx context.Context, random *rand.Rand) error {
	ctx, cancel := context.WithTimeout(ctx, waitLimit)
	defer cancel()
	steady := len(c.steady())
	i := steady + random.IntN(len(c.nodes)-steady)
	p := c.nodes[i]
	if err := p.Err(); err != nil {
		return err
	}

	c.clients[i].Store(nil)
	var err error
	if random.IntN(3) == 0 {
		c.stops.Add(1)
		err = c.stop(ctx, p)
	} else {
		c.kills.Add(1)
		err = c.Kill(p.ID())
	}
	if err == nil {
		err = pause(ctx, time.Duration(random.Int64N(int64(maxDown))))
	}
	if err == nil {
		err = c.Restart(ctx, p.ID())
	}
	if err == nil {
		err = c.awaitRepair(ctx)
	}
	if err != nil {
		return fmt.Errorf("after ending %s: %w", p, err)
	}
	c.clients[i].Store(p.Client())
	return nil
}

// stop asks p to leave, and expects it to end well.
func (c *churn) stop(ctx context.Context, p *fleet.Process) error {
	if err := c.Signal(p.ID(), syscall.SIGTERM); err != nil {
		return err
	}
	for p.Running() {
		if err := pause(ctx, 50*time.Millisecond); err != nil {
			return fmt.Errorf("it has not left: %w", err)
		}
	}
	if err := p.Err(); !strings.Contains(err.Error(), "(exit status 0)") {
		return err
	}
	return nil
}
