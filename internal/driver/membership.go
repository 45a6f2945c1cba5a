package driver

import (
	"context"
	"fmt"
	"sync"
)

// membership lets other goroutines see and wait for the node's being in a ring: as
// a member, or as a client with a home.
type membership struct {
	mu      sync.Mutex
	member  bool
	changed chan struct{} // made by get, and closed at the next change
}

// get reports whether the node is in a ring, and returns a channel that is closed when that changes.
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

// WaitJoined returns once the node is a member or a client with a home. If ctx ends
// first, the error says what keeps the node out, where that is known.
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
