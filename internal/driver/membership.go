package driver

import (
	"context"
	"errors"
	"fmt"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/calls"
	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// membership lets other goroutines see and wait for the node's being in a ring: as
// a member, or as a client with a home.
type membership struct {
	mu      sync.Mutex
	member  bool
	changed chan struct{}
}

// get also returns a channel that is closed at the next change.
func (m *membership) get() (member bool, changed <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed == nil {
		m.changed = make(chan struct{})
	}
	return m.member, m.changed
}

func (m *membership) ready() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.member
}

func (m *membership) set(member bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed != nil && member != m.member {
		close(m.changed)
		m.changed = nil
	}
	m.member = member
}

// WaitJoined returns once the node is a member or a served client, or ctx has ended.
func (d *Driver) WaitJoined(ctx context.Context) error {
	for d.Life.Err() == nil {
		member, changed := d.membership.get()
		if member {
			return nil
		}
		select {
		case <-changed:
		case <-d.Life.Done():
		case <-ctx.Done():
			if problem, _ := Read(d, d.Report.Problem); problem != "" {
				return fmt.Errorf("%w: %s", ctx.Err(), problem)
			}
			return ctx.Err()
		}
	}
	return ErrClosed
}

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
	_, err := Await(ctx, d, handler.Control, handler.CallFunc(func() {
		if !l.begun {
			l.begun = true
			d.Handler.Leave(func(err error) {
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

// handedOver logs how a handover has ended, and returns the caller's error. It runs on the handler.
func (d *Driver) handedOver(err error) error {
	last := errors.Is(err, store.ErrNobodyLeft)
	disk := d.Services.Store.State()
	switch {
	case err == nil:
	case last && disk.Condition.Down():
		d.log.Warn("no other node is left, and this node's disk does not work; mend it before the next start", "reason", disk.Cause)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, disk.Cause)
	case errors.Is(err, calls.ErrUnfinished):
		d.log.Warn("the node has left before its application was done", "reason", err)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, err)
	case last && d.cfg.DataDir != config.DataDirOff:
		d.log.Info("no other node is left, so this node's keys stay in its data directory", "data_dir", d.cfg.DataDir)
	case last:
		d.log.Warn("no other node is left, and data_dir is off, so this node's keys end with it")
	default:
		d.log.Warn("the node has left before its keys were safe on nodes that stay; keep its data directory, and start it again if keys lack a majority", "reason", err)
		return fmt.Errorf("%w: %w", ErrNotHandedOver, err)
	}
	return nil
}
