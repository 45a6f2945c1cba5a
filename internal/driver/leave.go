package driver

import (
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/engine"
	"github.com/enecuum-chord/enecuum-chord/internal/protocol/store"
)

// departure is the node's one leave, however many callers ask for it.
type departure struct {
	begun bool // belongs to the handler
	// ended is closed once the node has left, and err is set before that.
	ended chan struct{}
	err   error
}

// Leave is node.Leave.
func (d *Driver) Leave(ctx context.Context) error {
	l := &d.departure
	_, err := Await(ctx, d, engine.Control, engine.CallFunc(func() {
		if !l.begun {
			l.begun = true
			d.Engine.Leave(func(err error) {
				l.err = d.handedOver(err)
				close(l.ended)
			})
		}
	}), l.ended)
	closing := d.Close()
	select {
	case <-l.ended:
		return errors.Join(l.err, closing)
	default:
		return err
	}
}

// handedOver logs how a handover has ended, and returns the caller's error.
func (d *Driver) handedOver(err error) error {
	switch last := errors.Is(err, store.ErrNobodyLeft); {
	case err == nil:
	case last && d.cfg.DataDir != "":
		d.log.Info("no other node is left, so this node's keys stay in its data directory", "data_dir", d.cfg.DataDir)
	case last:
		d.log.Warn("no other node is left, and this node has no data_dir, so its keys end with it")
	default:
		d.log.Warn("the node has left without handing all its keys over", "reason", err)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, err)
	}
	return nil
}
