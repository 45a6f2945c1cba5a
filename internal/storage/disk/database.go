package disk

import (
	"bytes"
	"cmp"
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
	// Compaction writes before it frees, so this much of the disk stays free,
	// and a share of the store's own size on top.
	reserve, reserveShare = 64 << 20, 8
	// roomLife is how long a reading of the free space is used.
	roomLife = time.Second
	// counterKey is the length up to which a key is not a record's.
	counterKey = 8
)

// database is a Backend on Pebble.
type database struct {
	dir   string
	cache int64
	log   *slog.Logger
	// bareFiles is the file system itself. Pebble has it through files, and then the tracker.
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

	// values is replaced at each start. The handler uses it too.
	values     atomic.Pointer[valueFiles]
	background sync.WaitGroup
	// largeBytes is the size of the files that are referred to, and unused those that the batch has released.
	largeBytes int64
	unused     []fileRef

	room       int64
	roomAt     time.Time
	findings   findings
	compaction compaction
}

func (d *database) reader() pebble.Reader {
	if d.batch != nil {
		return d.batch
	}
	return d.db
}

func (d *database) writer() *pebble.Batch {
	if d.batch == nil {
		d.batch = d.db.NewIndexedBatch()
	}
	return d.batch
}

func (d *database) Get(key []byte) ([]byte, error) {
	if table.IsLarge(key) {
		return d.getLarge(key)
	}
	return d.get(key)
}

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
	value = append([]byte{}, value...)
	d.rows.fill(key, value)
	return value, nil
}

func (d *database) Set(key, value []byte) {
	switch {
	case table.IsLarge(key):
		d.setLarge(key, value)
	case len(key) <= counterKey:
		d.counters[string(key)] = value
	default:
		d.write(key, value)
	}
}

func (d *database) writeCounters() {
	for key, value := range d.counters {
		d.write([]byte(key), value)
	}
	clear(d.counters)
}

func (d *database) write(key, value []byte) {
	d.room -= 2 * int64(len(key)+len(value)) // in the log, and then in a table
	d.rows.set(key, value)
	d.files.blow(d.writer().Set(key, value, nil))
}

func (d *database) Delete(key []byte) {
	if table.IsLarge(key) {
		d.release(key)
	}
	d.compaction.unchanged = false
	delete(d.counters, string(key))
	d.rows.set(key, nil)
	d.files.blow(d.writer().Delete(key, nil))
}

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
	return describe(d.dir, cmp.Or(err, iter.Close()))
}

func (d *database) Room() int64 {
	if time.Since(d.roomAt) < roomLife {
		return d.room
	}
	d.room, d.roomAt = math.MaxInt64, time.Now()
	usage, err := d.files.GetDiskUsage(d.dir)
	if err != nil { // then only the quota bounds the store
		return d.room
	}
	kept := reserve + int64(d.db.Metrics().DiskSpaceUsage()/reserveShare)
	d.room = int64(min(usage.AvailBytes, math.MaxInt64)) - kept
	return d.room
}

func (d *database) Commit(meanwhile func(ended <-chan struct{})) error {
	d.writeCounters()
	if batch := d.batch; batch != nil {
		d.batch = nil
		ended := make(chan struct{})
		go func() {
			defer close(ended)
			if d.files.err() == nil {
				d.files.blow(batch.Commit(pebble.Sync))
			}
		}()
		if meanwhile != nil {
			meanwhile(ended)
		}
		<-ended
		_ = batch.Close()
	}
	d.rows.committed()
	if err := d.files.err(); err != nil {
		return describe(d.dir, err)
	}
	d.values.Load().removeLater(d.unused)
	d.unused = nil
	return nil
}

// Close drops what is not committed. It reports an earlier failure too.
func (d *database) Close() error {
	err := d.closePebble()
	d.background.Wait()
	return describe(d.dir, cmp.Or(d.files.err(), err, d.lock.Close()))
}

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
