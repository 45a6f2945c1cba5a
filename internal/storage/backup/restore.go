package backup

import (
	"bytes"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

// This file decides what becomes of one record of an import.

// A Store is the ring's store, as an import needs it. It is called from several goroutines.
type Store interface {
	// Restore writes a record with the version that it has. It reports whether a later one stays.
	Restore(record table.Record) (outdated bool, err error)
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
	// removed is deleted, at the cost of a later value.
	removed
	// outdated says that the ring keeps another state.
	outdated
)

// restore writes a record with its own version, so that a later write stays.
func restore(store Store, record table.Record) (outcome, error) {
	success := imported
	if !record.Live(table.TimeOf(time.Now())) {
		// An expired value still overrides the older ones.
		record.Deleted = true
		record.Value = nil
		success = deleted
	}
	lost, err := store.Restore(record)
	if err != nil {
		return 0, err
	}
	// Versions do not tell enough. A later write may have the same content, and a record that was
	// edited has other content under the same version.
	current, err := store.Get(record.Key)
	switch {
	case err != nil && lost:
		return outdated, nil // a later write that is corrupt need not stop the import
	case err != nil:
		return 0, err
	case sameState(record, current):
		return success, nil
	}
	return outdated, nil
}

// overwrite gives a key the record's state, whatever the ring has. But an expired value has nothing
// to restore, and nobody has deleted it, so it does not take a later value with it.
func overwrite(store Store, record table.Record) (outcome, error) {
	now := table.TimeOf(time.Now())
	if record.Live(now) {
		return imported, store.Put(record.Key, record.Value, lifetimeLeft(record, now))
	}
	result, err := restore(store, record)
	if err != nil {
		return 0, err
	}
	if result == outdated && record.Deleted {
		return removed, store.Delete(record.Key)
	}
	return result, nil
}

// lifetimeLeft returns 0 for a record that never expires.
func lifetimeLeft(record table.Record, now table.Time) time.Duration {
	if record.Expires == 0 {
		return 0
	}
	return timeOf(record.Expires).Sub(timeOf(now))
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
	oneMortalWrite := bothExpire && record.Version == current.Version
	if record.Deleted || absent {
		return oneMortalWrite && sameExpiry // it is expiring just now
	}
	if !bytes.Equal(record.Value, current.Value) {
		return false
	}
	// One write's time of expiry differs as much as the clocks of the exporting node and of this one.
	return sameExpiry || oneMortalWrite
}
