package main

import (
	"context"
	"fmt"
	"math/rand/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// sickDisk makes one member's disk unfit. It needs a cluster with a disk.
type sickDisk struct {
	*load
}

func (d sickDisk) faults() []*fault {
	return []*fault{
		d.fault("full", d.disk.Fill),
		d.fault("hung", d.disk.Freeze),
		d.fault("failed", d.onDisk().RefuseWrites),
	}
}

// fault requires the node to report its disk as state after begin, and as fit once that is undone.
func (d sickDisk) fault(state string, begin func() (undo func() error, err error)) *fault {
	inflict := func(ctx context.Context, random *rand.Rand) error {
		undo, err := begin()
		if err != nil {
			return err
		}
		if err := showAndUndo(ctx, random, func() error { return d.awaitState(ctx, random, state) }, undo); err != nil {
			return err
		}
		return d.awaitRepair(ctx)
	}
	return &fault{name: state + " disks", inflict: inflict}
}

// awaitState writes one of the member's own keys until the member reports its disk as state.
// The load alone may not write to a member with a small range for a long time.
func (d sickDisk) awaitState(ctx context.Context, random *rand.Rand, state string) error {
	return poll(ctx, func() error {
		d.write(ctx, d.anyAPI(random), d.diskEntry(), d.nextPut())
		return expectDisk(ctx, d.onDisk(), state)
	})
}

func expectDisk(ctx context.Context, p *fleet.Process, state string) error {
	status, err := statusOf(ctx, p)
	if err != nil {
		return err
	}
	if status.Store.Disk != state {
		return fmt.Errorf("%s reports its disk as %q, not %q", p, status.Store.Disk, state)
	}
	return nil
}
