package backup

import (
	"bytes"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

// This file decides what becomes of each record of an import.

// A Store is the ring's store, as an import needs it. It is called from several goroutines.
type Store interface {
	// Check returns why Restore would refuse a record, so that an error can name its line.
	Check(record table.Record) error
	// BatchLimits bounds the records of one Restore and, if they are several, the bytes of their keys and values.
	BatchLimits() (records, bytes int)
	// Restore writes records with the versions that they have, and may keep them. No key is among them twice.
	// A record is outdated if the store keeps a later version, or other content under the same version.
	Restore(records []table.Record) (outdated []bool, err error)
	// Get gives a record that is Deleted if it has expired.
	Get(key []byte) (table.Record, error)
	// Put and Delete are new writes. A lifetime of 0 is for ever.
	Put(key, value []byte, lifetime time.Duration) error
	Delete(key []byte) error
}

// expirySlack is how far two writes' times of expiry may differ, and still be the same. A lifetime
// passes between nodes as the time left, so each transfer adds its own duration.
const expirySlack = 5 * time.Second

// An outcome is what became of a record.
type outcome int

const (
	// imported and deleted say that the ring has the record's state.
	imported outcome = iota
	deleted
	// removed is deleted, where the import had to delete a later value that the ring had.
	removed
	// outdated says that the ring keeps a later write, which differs or could not be read.
	outdated
	// superseded says that an earlier line had a later record of the key, and corrupt that the line has no value.
	superseded
	corrupt
)

// maxSettling bounds the calls of settle that run at once, in all of an import's batches.
const maxSettling = 64

// A writer writes the batches of one import.
type writer struct {
	store  Store
	policy Policy
	// last is the version that prepare last made up.
	last table.Version
	// settling has an element for each outdated record that is being settled.
	settling chan struct{}
}

func newWriter(store Store, policy Policy) *writer {
	return &writer{
		store:    store,
		policy:   policy,
		last:     table.Version{Writer: rand.Uint64()},
		settling: make(chan struct{}, maxSettling),
	}
}

// prepare returns what to restore for a record. It runs on the goroutine that reads the lines.
func (w *writer) prepare(record table.Record) table.Record {
	now := table.TimeOf(time.Now())
	switch {
	case !record.Live(now):
		// An expired value still overrides the older ones.
		record.Deleted = true
		record.Value = nil
	case w.policy == Overwrite:
		// Give the record a version of the present time, as a put would. That wins unless the
		// key's version is ahead of our clock, and in that case settle makes a real put.
		w.last.Time = max(w.last.Time+1, uint64(now))
		record.Version = w.last
	}
	return record
}

// write restores the lines that are not skipped, and gives each an outcome, up to the first that gets an error.
func (w *writer) write(all []importLine) {
	var lines []*importLine
	var records []table.Record
	for i := range all {
		if !all[i].isSkipped() {
			lines = append(lines, &all[i])
			records = append(records, all[i].write)
		}
	}
	if len(lines) == 0 {
		return
	}
	lost, err := w.store.Restore(records)
	if err != nil {
		lines[0].err = err // any of them may be missing, so the import is good up to the first
		return
	}
	w.setOutcomes(lines, lost)
}

// setOutcomes gives each restored line its outcome, and settles those whose records lost, several at once.
// After an error it may leave the later lines with none, as the import ends at the first error.
func (w *writer) setOutcomes(lines []*importLine, lost []bool) {
	var settlers sync.WaitGroup
	var failed atomic.Bool
	for i, line := range lines {
		if !lost[i] {
			line.outcome = successOf(line.write)
			continue
		}
		w.settling <- struct{}{}
		if failed.Load() {
			<-w.settling
			break
		}
		settlers.Go(func() {
			line.outcome, line.err = w.settle(line)
			if line.err != nil {
				failed.Store(true)
			}
			<-w.settling
		})
	}
	settlers.Wait()
}

// successOf returns the outcome of a record whose state the ring has.
func successOf(record table.Record) outcome {
	if record.Deleted {
		return deleted
	}
	return imported
}

// settle deals with a line whose record lost to a later write. With Overwrite it puts a live value again.
// Otherwise it finds out whether the ring's state differs at all, and if so, with Overwrite, repeats a delete.
func (w *writer) settle(line *importLine) (outcome, error) {
	record := line.write
	if w.policy == Overwrite && !record.Deleted {
		lifetime := lifetimeLeft(record, table.TimeOf(time.Now()))
		return imported, w.store.Put(record.Key, record.Value, lifetime)
	}
	// The later write may have the same content. If it cannot be read, it counts as different, and the import goes on.
	current, err := w.store.Get(record.Key)
	if err == nil && sameState(record, current) {
		return successOf(record), nil
	}
	// Only a real delete removes the later value. So this looks at the line's own record:
	// prepare has also marked as deleted one that has merely expired.
	if w.policy == Overwrite && line.record.Deleted {
		return removed, w.store.Delete(record.Key)
	}
	return outdated, nil
}

// lifetimeLeft returns 0 for a record that never expires.
func lifetimeLeft(record table.Record, now table.Time) time.Duration {
	if record.Expires == 0 {
		return 0
	}
	return max(timeOf(record.Expires).Sub(timeOf(now)), time.Microsecond) // it may have expired since it was read
}

func timeOf(t table.Time) time.Time { return time.UnixMicro(int64(t)) }

// sameState reports whether the ring's current record has all that an export's has.
func sameState(record, current table.Record) bool {
	absent := current.Deleted || !current.Exists()
	if record.Deleted && absent {
		return true
	}
	gap := timeOf(record.Expires).Sub(timeOf(current.Expires)).Abs()
	sameExpiry := gap <= expirySlack
	bothExpire := record.Expires != 0 && current.Expires != 0
	sameExpiringWrite := bothExpire && record.Version == current.Version
	if record.Deleted || absent {
		return sameExpiringWrite && sameExpiry // it has expired for one of the two, and is about to for the other
	}
	if !bytes.Equal(record.Value, current.Value) {
		return false
	}
	// Even for the same write, the times of expiry differ by as much as the exporting node's clock does from ours.
	return sameExpiry || sameExpiringWrite
}
