package disk

import "context"

const (
	// leastReclaimed is the fewest bytes that are worth a compaction.
	leastReclaimed = 1 << 20
	// When room is short, the waste that is allowed is the bytes in use divided by tightWasteDivisor.
	tightWasteDivisor = 16
)

// compaction is the state of the compactions that Reclaim starts.
//
// Pebble frees what was deleted only as later writes push it along, and a store
// that is full gets none. So the whole store is compacted once its files take
// twice what is in use or, if room is short, a sixteenth more.
type compaction struct {
	// nothingToFree is set if nothing has been deleted since the last one began.
	nothingToFree bool
	cancel        context.CancelFunc
	// ended is closed as a compaction ends. It is nil before the first, and after stop.
	ended chan struct{}
}

// Reclaim implements table.KV. It starts a compaction if one is worthwhile, and does not wait for it.
func (d *database) Reclaim(used int64) {
	c := &d.compaction
	select {
	case <-c.ended:
		c.stop() // it is over, so this only frees its context and clears ended
	default: // it is still running, or there is none
	}
	isRunning := c.ended != nil
	if !isRunning && !c.nothingToFree && d.wastesTooMuch(used) {
		d.startCompaction()
	}
}

// wastesTooMuch reports whether Pebble's files are much larger than its part of the bytes in use.
func (d *database) wastesTooMuch(used int64) bool {
	usedInPebble := max(used-d.largeBytes, 0) // large values have files of their own
	metrics := d.db.Metrics()
	allowedWaste := usedInPebble
	if d.Room() < reserve {
		allowedWaste = usedInPebble / tightWasteDivisor
	}
	onDisk := metrics.Total().TablesSize + int64(metrics.WAL.Size)
	return onDisk >= usedInPebble+max(allowedWaste, leastReclaimed)
}

func (d *database) startCompaction() {
	ctx, cancel := context.WithCancel(context.Background())
	db := d.db
	ended := make(chan struct{})
	d.compaction = compaction{nothingToFree: true, cancel: cancel, ended: ended}
	go func() {
		defer close(ended)
		// Every key lies between these two. A failure is reported as a background error.
		_ = db.Compact(ctx, []byte{}, []byte{0xff}, true)
	}()
}

// stop cancels the compaction, if there is one, and waits for its goroutine.
// Pebble finishes the present step as it closes.
func (c *compaction) stop() {
	if c.ended != nil {
		c.cancel()
		<-c.ended
		c.ended = nil
	}
}
