package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"syscall"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// outages ends members and starts them again.
type outages struct {
	*cluster
}

func (o outages) faults() []*fault {
	kill := func(_ context.Context, p *fleet.Process) error { return o.Kill(p.ID()) }
	return []*fault{
		{name: "kills", inflict: func(ctx context.Context, random *rand.Rand) error {
			return o.restart(ctx, random, o.victim(ctx, random), kill)
		}},
		{name: "stops", inflict: func(ctx context.Context, random *rand.Rand) error {
			return o.restart(ctx, random, o.victim(ctx, random), o.stop)
		}},
		{name: "flipped bits", inflict: func(ctx context.Context, random *rand.Rand) error {
			victim := o.victim(ctx, random)
			damage := func(ctx context.Context, _ *fleet.Process) error { return o.stopAndDamage(ctx, random, victim) }
			return o.restart(ctx, random, victim, damage)
		}},
		{name: "rollbacks", inflict: o.rollBack},
	}
}

// victim returns the index of a member that is not steady. Half the time it tries a client's home first.
func (o outages) victim(ctx context.Context, random *rand.Rand) int {
	steady := len(o.steady())
	victim := steady + random.IntN(len(o.nodes)-steady)
	if random.IntN(2) == 0 {
		return victim
	}
	home, err := o.clients[random.IntN(len(o.clients))].home(ctx)
	if i := o.index(home.ID); err == nil && i >= steady {
		return i
	}
	return victim
}

// restart ends a member, and starts it again. The load avoids it until the repair is over.
func (o outages) restart(ctx context.Context, random *rand.Rand, i int, end func(context.Context, *fleet.Process) error) error {
	p := o.nodes[i]
	if err := p.Err(); err != nil {
		return err
	}
	o.apis[i].Store(nil)
	err := end(ctx, p)
	if err == nil {
		err = linger(ctx, random)
	}
	if err == nil {
		err = o.Restart(ctx, p.ID())
	}
	if err == nil {
		err = o.awaitRepair(ctx)
	}
	if err != nil {
		return fmt.Errorf("after ending %s: %w", p, err)
	}
	o.apis[i].Store(p.Client())
	return nil
}

// stop asks p to leave, and expects it to end well.
func (o outages) stop(ctx context.Context, p *fleet.Process) error {
	if err := o.Signal(p.ID(), syscall.SIGTERM); err != nil {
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
