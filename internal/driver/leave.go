package driver

import (
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// departure is the node's one leave, however many callers ask for it.
type departure struct {
	begun bool // belongs to the handler
	// ended is closed once the node has left, and err is set before that.
	ended chan struct{}
	err   error
}

// Leave hands the node's keys over, leaves the ring and stops the node. If ctx ends first,
// it stops the node all the same.
func (d *Driver) Leave(ctx context.Context) error {
	_, waitErr := Await(ctx, d, handler.Control, handler.CallFunc(d.beginLeaving), d.departure.ended)
	closeErr := d.Close()
	// The wait may have failed although the node has left, as when another caller closed it first.
	select {
	case <-d.departure.ended:
		return errors.Join(d.departure.err, closeErr)
	default:
		return waitErr
	}
}

// beginLeaving runs on the handler, and does nothing the second time.
func (d *Driver) beginLeaving() {
	if d.departure.begun {
		return
	}
	d.departure.begun = true
	d.Handler.Leave(func(err error) {
		d.departure.err = d.reportHandover(err)
		close(d.departure.ended)
	})
}

// reportHandover logs how a handover has ended, and returns the error for Leave's caller. The last
// node of a ring has nobody to hand over to. That is no error, unless its disk has failed or its
// application was cut off. It runs on the handler.
func (d *Driver) reportHandover(err error) error {
	isLastNode := errors.Is(err, store.ErrNobodyLeft)
	disk := d.Services.Store.State()
	switch {
	case err == nil:
		return nil
	case isLastNode && disk.Condition.Down():
		d.log.Warn("no other node is left, and this node's disk does not work; mend it before the next start",
			"reason", disk.Cause)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, disk.Cause)
	case errors.Is(err, calls.ErrUnfinished):
		d.log.Warn("the node has left before its application was done", "reason", err)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, err)
	case isLastNode && d.cfg.DataDir != config.DataDirOff:
		d.log.Info("no other node is left, so this node's keys stay in its data directory", "data_dir", d.cfg.DataDir)
		return nil
	case isLastNode:
		d.log.Warn("no other node is left, and data_dir is off, so this node's keys end with it")
		return nil
	default:
		d.log.Warn("the node has left before its keys were safe on nodes that stay; "+
			"keep its data directory, and start it again if keys lack a majority",
			"reason", err)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, err)
	}
}
