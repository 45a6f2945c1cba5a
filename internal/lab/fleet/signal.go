package fleet

import (
	"context"
	"fmt"
	"os"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Kill ends the node with the given id as kill -9 does, and returns once it is gone.
func (f *Fleet) Kill(id ring.ID) error {
	p, err := f.started(id)
	if err != nil {
		return err
	}
	p.stop()
	return nil
}

// Signal sends a signal to the node with the given id, without waiting for its effect.
func (f *Fleet) Signal(id ring.ID, signal os.Signal) error {
	p, err := f.started(id)
	if err != nil {
		return err
	}
	if err := p.child.process.Signal(signal); err != nil {
		return fmt.Errorf("cannot signal %s: %w", p, err)
	}
	return nil
}

// Restart kills the node with the given id if it is running, and starts it
// again under the same id. Its API moves if that port has been taken meanwhile.
func (f *Fleet) Restart(ctx context.Context, id ring.ID) error {
	p, err := f.started(id)
	if err != nil {
		return err
	}
	p.stop()
	// If another program has taken the API's port, move now, or Start would ask that program for its status.
	if err := p.http.reserve(); err != nil {
		return fmt.Errorf("%s: %w", p, err)
	}
	return f.Start(ctx, p)
}

// started returns the process with the given id, if it has ever been launched.
func (f *Fleet) started(id ring.ID) (*Process, error) {
	for _, p := range f.processes {
		if p.child != nil && p.ID() == id {
			return p, nil
		}
	}
	return nil, fmt.Errorf("no node with id %s has been started", id)
}
