package driver

import (
	"context"
	"fmt"
	"sync"
)

// membership lets other goroutines see and wait for the node's state.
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

func (m *membership) set(member bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed != nil && member != m.member {
		close(m.changed)
		m.changed = nil
	}
	m.member = member
}

// WaitJoined returns once the node is a member of a ring, or ctx has ended.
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
