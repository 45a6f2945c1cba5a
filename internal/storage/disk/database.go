package disk

import (
	"bytes"
	"errors"
	"log/slog"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const (
	// Compaction writes before it frees. So reserve bytes of the disk stay free,
	// and on top of that the size of Pebble's files divided by reserveDivisor.
	reserve        = 64 << 20
	reserveDivisor = 8
	// roomLife is how long a reading of the free space is used.
	roomLife = time.Second
	// maxCounterKey is the length up to which a key is not a record's, but one of a table's few counters and notes.
	maxCounterKey = 8
	// writesPerByte is how often Pebble writes each byte that is set: to its log, and later to a table.
	writesPerByte = 2
)

// database is a Backend on Pebble. Only the worker calls its methods, except for Stage.
//
// A write returns no error. One that fails blows the fuse, and the next Commit reports that.
type database struct {
	dir   string
	cache int64 // the bytes of memory for Pebble and rows together
	log   *slog.Logger
	// bareFiles is the file system itself. Pebble's calls go to files, from there to the tracker, and then to bareFiles.
	bareFiles vfs.FS
	files     *fuse
	tracker   *tracker
	lock      *pebble.Lock
	db        *pebble.DB
	// batch holds the writes since the last commit, and is nil if there are none.
	batch *pebble.Batch
	rows  *rowCache
	// counters has the last value of each short key since the last commit. Nearly every
	// put changes the same few, and Pebble would keep each value.
	counters map[string][]byte

	// values is replaced at each start. It is atomic, as the handler reads it in Stage.
	values atomic.Pointer[valueFiles]
	// background is the goroutines that write and remove values' files.
	background sync.WaitGroup
	// largeBytes is the size of the values' files that some key refers to. Reclaim
	// takes it from the bytes in use, to find Pebble's part of them.
	largeBytes int64
	// unused is the files to which the batch has dropped the reference. They are removed after its commit.
	unused []fileRef

	// room is the free space that was read at roomAt, less the reserve and what has been written since.
	room   int64
	roomAt time.Time

	findings   findings
	compaction compaction
}

// reader returns a view of Pebble that includes the writes which are not yet committed.
func (d *database) reader() pebble.Reader {
	if d.batch != nil {
		return d.batch
	}
	return d.db
}

// writer returns the batch, which it begins if there is none.
func (d *database) writer() *pebble.Batch {
	if d.batch == nil {
		d.batch = d.db.NewIndexedBatch()
	}
	return d.batch
}

// Get implements table.KV.
func (d *database) Get(key []byte) ([]byte, error) {
	if table.IsLarge(key) {
		return d.getLarge(key)
	}
	return d.get(key)
}

// get returns what Pebble has for a key, or will have. For a large value, that is its fileRef.
func (d *database) get(key []byte) ([]byte, error) {
	if value, set := d.counters[string(key)]; set {
		return value, nil
	}
	if value, known := d.rows.get(key); known {
		return value, nil
	}
	value, closer, err := d.reader().Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		d.rows.fill(key, nil)
		return nil, nil
	}
	if err != nil {
		return nil, describe(d.dir, err)
	}
	defer closer.Close()
	value = append([]byte{}, value...) // a copy, which is not nil even if it is empty
	d.rows.fill(key, value)
	return value, nil
}

// Set implements table.KV.
func (d *database) Set(key, value []byte) {
	switch {
	case table.IsLarge(key):
		d.setLarge(key, value)
	case len(key) <= maxCounterKey:
		d.counters[string(key)] = value
	default:
		d.write(key, value)
	}
}

// writeCounters moves the counters to the batch, where a scan or a commit finds them.
func (d *database) writeCounters() {
	for key, value := range d.counters {
		d.write([]byte(key), value)
	}
	clear(d.counters)
}

// write puts a value in the batch.
func (d *database) write(key, value []byte) {
	d.room -= writesPerByte * int64(len(key)+len(value))
	d.rows.set(key, value)
	d.files.blow(d.writer().Set(key, value, nil))
}

// Delete implements table.KV.
func (d *database) Delete(key []byte) {
	if table.IsLarge(key) {
		d.release(key)
	}
	d.compaction.nothingToFree = false
	delete(d.counters, string(key))
	d.rows.set(key, nil)
	d.files.blow(d.writer().Delete(key, nil))
}

// Scan implements table.KV. For a large value, visit gets its fileRef.
func (d *database) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	if bytes.Compare(from, to) >= 0 {
		return nil
	}
	d.writeCounters()
	iter, err := d.reader().NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to})
	if err != nil {
		return describe(d.dir, err)
	}
	for more := iter.First(); more; more = iter.Next() {
		var value []byte
		value, err = iter.ValueAndErr()
		if err != nil || !visit(iter.Key(), value) {
			break
		}
	}
	return describe(d.dir, firstError(err, iter.Close()))
}

// Room implements table.KV.
func (d *database) Room() int64 {
	if time.Since(d.roomAt) < roomLife {
		return d.room
	}
	d.room = math.MaxInt64
	d.roomAt = time.Now()
	usage, err := d.files.GetDiskUsage(d.dir)
	if err != nil { // then only the quota bounds the store
		return d.room
	}
	kept := reserve + int64(d.db.Metrics().DiskSpaceUsage()/reserveDivisor)
	d.room = int64(min(usage.AvailBytes, math.MaxInt64)) - kept
	return d.room
}

// Commit implements Backend. If it works, it begins to remove the files of large values that were replaced or deleted.
func (d *database) Commit(meanwhile func(over <-chan struct{})) error {
	d.writeCounters()
	if d.batch != nil {
		d.syncBatch(meanwhile)
	}
	d.rows.noteCommit()
	if err := d.files.err(); err != nil {
		return describe(d.dir, err)
	}
	d.values.Load().removeLater(d.unused)
	d.unused = nil
	return nil
}

// syncBatch commits the batch on another goroutine, so that meanwhile can read on this one. A failure blows the fuse.
func (d *database) syncBatch(meanwhile func(over <-chan struct{})) {
	batch := d.batch
	d.batch = nil
	over := make(chan struct{})
	go func() {
		defer close(over)
		if d.files.err() == nil {
			d.files.blow(batch.Commit(pebble.Sync))
		}
	}()
	if meanwhile != nil {
		meanwhile(over)
	}
	<-over
	_ = batch.Close()
}

// Close drops what is not committed. It reports an earlier failure too.
func (d *database) Close() error {
	err := d.closePebble()
	d.background.Wait()
	return describe(d.dir, firstError(d.files.err(), err, d.lock.Close()))
}

// closePebble closes as much as openPebble has opened.
func (d *database) closePebble() error {
	var err error
	if d.db != nil {
		d.compaction.stop()
		err = d.db.Close()
		d.db = nil
	}
	if d.tracker != nil {
		err = errors.Join(err, d.tracker.close())
		d.tracker = nil
	}
	return err
}
