package driver

import (
	"context"
	"fmt"
	"sync"
)

// membership lets other goroutines see and wait for the node's being in a ring: as
// a member, or as a client that some member serves.
type membership struct {
	mu      sync.Mutex
	inRing  bool
	changed chan struct{} // made by get, and closed at the next change
}

// get reports whether the node is in a ring, and returns a channel that is closed when that changes.
func (m *membership) get() (inRing bool, changed <-chan struct{}) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed == nil {
		m.changed = make(chan struct{})
	}
	return m.inRing, m.changed
}

// ready reports whether the node is in a ring.
func (m *membership) ready() bool {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.inRing
}

func (m *membership) set(inRing bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.changed != nil && inRing != m.inRing {
		close(m.changed)
		m.changed = nil
	}
	m.inRing = inRing
}

// WaitJoined returns once the node is a member, or a client that one serves. If ctx ends
// first, the error says what keeps the node out, where that is known.
func (d *Driver) WaitJoined(ctx context.Context) error {
	for d.Life.Err() == nil {
		inRing, changed := d.membership.get()
		if inRing {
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
