package disk

import "context"

// leastReclaimed is the fewest bytes that are worth a compaction.
const leastReclaimed = 1 << 20

// Pebble frees what was deleted only as later writes push it along, and a store
// that is full gets none. So the whole store is compacted once its files take
// twice what is in use or, if room is short, a sixteenth more.
type compaction struct {
	// unchanged is set if nothing has been deleted since the last one began.
	unchanged bool
	cancel    context.CancelFunc
	ended     chan struct{} // nil if none is running
}

func (d *database) Reclaim(used int64) {
	c := &d.compaction
	select {
	case <-c.ended:
		c.stop()
	default:
	}
	if c.ended != nil || c.unchanged {
		return
	}
	used = max(used-d.largeBytes, 0)
	metrics, waste := d.db.Metrics(), used
	if d.Room() < reserve {
		waste = used / 16
	}
	if metrics.Total().TablesSize+int64(metrics.WAL.Size) < used+max(waste, leastReclaimed) {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	db, ended := d.db, make(chan struct{})
	*c = compaction{unchanged: true, cancel: cancel, ended: ended}
	go func() {
		defer close(ended)
		_ = db.Compact(ctx, []byte{}, []byte{0xff}, true) // a failure is reported as a background error
	}()
}

// stop ends the wait for a compaction. Pebble finishes the present step as it closes.
func (c *compaction) stop() {
	if c.ended != nil {
		c.cancel()
		<-c.ended
		c.ended = nil
	}
}
