package disk

import (
	"bytes"
	"cmp"
	"errors"
	"log/slog"
	"math"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
)

const (
	// Compaction writes before it frees, so this much of the disk stays free,
	// and a share of the store's own size on top.
	reserve, reserveShare = 64 << 20, 8
	// roomLife is how long a reading of the free space is used.
	roomLife = time.Second
)

// database is a Backend on Pebble.
type database struct {
	dir   string
	log   *slog.Logger
	files *fuse
	lock  *pebble.Lock
	db    *pebble.DB
	// batch holds the writes since the last commit, and is nil if there are none.
	batch *pebble.Batch

	room    int64
	roomAt  time.Time
	full    bool        // at the last reading
	damaged atomic.Bool // set once that has been logged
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
	value, closer, err := d.reader().Get(key)
	if errors.Is(err, pebble.ErrNotFound) {
		return nil, nil
	}
	if err != nil {
		return nil, describe(d.dir, err)
	}
	defer closer.Close()
	return append([]byte{}, value...), nil
}

func (d *database) Set(key, value []byte) {
	d.room -= 2 * int64(len(key)+len(value)) // in the log, and then in a table
	d.files.blow(d.writer().Set(key, value, nil))
}

func (d *database) Delete(key []byte) { d.files.blow(d.writer().Delete(key, nil)) }

func (d *database) Scan(from, to []byte, visit func(key, value []byte) bool) error {
	if bytes.Compare(from, to) >= 0 {
		return nil
	}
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
	wasFull := d.full
	d.full = d.room <= 0
	if d.full && !wasFull {
		d.log.Warn("the store's disk is nearly full; puts are refused until there is room",
			"directory", d.dir, "free", usage.AvailBytes, "reserve", kept)
	}
	return d.room
}

func (d *database) Commit() error {
	if batch := d.batch; batch != nil {
		d.batch = nil
		if d.files.err() == nil {
			d.files.blow(batch.Commit(pebble.Sync))
		}
		_ = batch.Close()
	}
	return describe(d.dir, d.files.err())
}

// Close drops what is not committed. It reports an earlier failure too.
func (d *database) Close() error {
	var err error
	if d.db != nil {
		err = d.db.Close()
	}
	return describe(d.dir, cmp.Or(d.files.err(), err, d.lock.Close()))
}
