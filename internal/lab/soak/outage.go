package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"syscall"
	"time"
)

// outages ends members and starts them again.
type outages struct {
	*cluster
}

// An ending is a way to end the member with the given index. It returns once the process is gone.
type ending func(ctx context.Context, random *rand.Rand, member int) error

func (o outages) faults() []*fault {
	return []*fault{
		o.fault("kills", o.kill),
		o.fault("stops", o.stop),
		o.fault("flipped bits", o.stopAndDamage),
		{name: "rollbacks", inflict: o.rollBack},
	}
}

// fault ends some member in the given way, and starts it again.
func (o outages) fault(name string, end ending) *fault {
	return &fault{name: name, inflict: func(ctx context.Context, random *rand.Rand) error {
		return o.restart(ctx, random, o.victim(ctx, random), end)
	}}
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
func (o outages) restart(ctx context.Context, random *rand.Rand, member int, end ending) error {
	p := o.nodes[member]
	if err := p.Err(); err != nil {
		return err
	}
	o.apis[member].Store(nil)
	err := end(ctx, random, member)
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
	o.apis[member].Store(p.Client())
	return nil
}

func (o outages) kill(_ context.Context, _ *rand.Rand, member int) error {
	return o.Kill(o.nodes[member].ID())
}

// stop asks a member to leave, and expects it to end well.
func (o outages) stop(ctx context.Context, _ *rand.Rand, member int) error {
	const gap = 50 * time.Millisecond
	p := o.nodes[member]
	if err := o.Signal(p.ID(), syscall.SIGTERM); err != nil {
		return err
	}
	for p.Running() {
		if err := pause(ctx, gap); err != nil {
			return fmt.Errorf("it has not left: %w", err)
		}
	}
	if !p.EndedCleanly() {
		return p.Err()
	}
	return nil
}
