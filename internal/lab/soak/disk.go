package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// sickDisk makes the disk of the member on the volume unfit.
type sickDisk struct {
	*load
}

func (d sickDisk) faults() []*fault {
	return []*fault{
		d.fault("full", d.volume.fill),
		d.fault("hung", d.volume.freeze),
		d.fault("failed", d.refuseWrites),
	}
}

// fault requires the node to report its disk as state after begin, and as fit once that is undone.
func (d sickDisk) fault(state string, begin func() (undo func() error, err error)) *fault {
	return &fault{name: state + " disks", inflict: func(ctx context.Context, random *rand.Rand) error {
		p := d.onVolume()
		undo, err := begin()
		if err != nil {
			return err
		}
		err = poll(ctx, func() error {
			// The load alone may not write to a node with a small range for a long time.
			d.write(ctx, d.anyAPI(random), d.diskEntry(), d.nextPut())
			return expectDisk(ctx, p, state)
		})
		if err == nil {
			err = linger(ctx, random)
		}
		if err := errors.Join(err, undo()); err != nil {
			return err
		}
		return d.awaitRepair(ctx)
	}}
}

// refuseWrites has the kernel fail the node's every write to a file, its log included.
func (d sickDisk) refuseWrites() (undo func() error, err error) {
	pid := fmt.Sprint(d.onVolume().PID())
	limit := func(size string) error { return command("prlimit", "--pid", pid, "--fsize="+size+":") }
	return func() error { return limit("unlimited") }, limit("0")
}

func expectDisk(ctx context.Context, p *fleet.Process, state string) error {
	status, err := p.Client().Status(ctx)
	if err != nil {
		return errors.Join(err, p.Err())
	}
	if status.Store.Disk != state {
		return fmt.Errorf("%s reports its disk as %q, not %q", p, status.Store.Disk, state)
	}
	return nil
}
