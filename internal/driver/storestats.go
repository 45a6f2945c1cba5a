package driver

import (
	"context"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store"
	"github.com/enecuum-chord/enecuum-chord/node/handler"
)

// countPatience is how long StoreStats waits for the disk. A status must come quickly even if the disk hangs.
const countPatience = 250 * time.Millisecond

// StoreStats returns the store's present state, with its usage freshly counted on the disk.
// If the disk is slow or fails, the usage is that of the last good count. A node that has stopped returns only that.
func (d *Driver) StoreStats() store.Stats {
	ctx, cancel := context.WithTimeout(d.Life, countPatience)
	defer cancel()
	// Call fails only as ctx or the node ends. counted is then nil, and the select goes by ctx.
	counted, _ := Call(ctx, d, handler.Control, func(done func(chan struct{}, error)) {
		done(d.gauge.count(d.Services.Store), nil)
	})
	select {
	case <-counted:
	case <-ctx.Done():
	}
	stats, _ := Read(d, d.Services.Store.State)
	last := d.gauge.last.Load()
	stats.Usage = last.Usage
	stats.CountErr = last.CountErr
	return stats
}

// storeGauge keeps the result of the last count of the store's usage.
type storeGauge struct {
	last atomic.Pointer[store.Stats]
	// counting is nil unless a count is under way, and is closed at its end. It belongs to the handler.
	counting chan struct{}
}

// count begins a count, and returns a channel that is closed once last has its result. Callers share a
// count that is under way, so that they do not lengthen the queue of a slow disk. It runs on the handler.
func (g *storeGauge) count(s *store.Store) (counted chan struct{}) {
	if g.counting == nil {
		g.counting = make(chan struct{})
		s.Stats(g.record)
	}
	return g.counting
}

// record ends a count. One that has failed leaves the usage as it was.
func (g *storeGauge) record(stats store.Stats) {
	if stats.CountErr != nil {
		stats.Usage = g.last.Load().Usage
	}
	g.last.Store(&stats)
	close(g.counting)
	g.counting = nil
}
