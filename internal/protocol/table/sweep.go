package table

import (
	"bytes"
	"encoding/binary"
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Chunk is how many records one piece of work visits, so that a long job lets
// reads and writes through.
const Chunk = 1024

// Where a time entry has its time and its place.
const timeAt, placeAt = 2, 10

// earlyBy is how far ahead a time of death must lie, for the clock to have been wrong.
const earlyBy = Time(time.Minute / time.Microsecond)

// Expire turns a chunk of the records that have expired by now into tombstones.
// It reports whether there may be more.
//
// A tombstone that is dated ahead was made while the clock was wrong, perhaps
// from a record that lives. It is marked Corrupt, so that any other copy replaces it.
func (t *Table) Expire(kv KV, now Time) (more bool, err error) {
	expired, err := t.eachDue(kv, kindExpiry, 0, now, func(p place, head *Record) error {
		return t.replace(kv, p, head, &Record{Key: head.Key, Version: head.Version, Expires: head.Expires, Deleted: true})
	})
	if err != nil {
		return false, err
	}
	early, err := t.eachDue(kv, kindTombstone, now+earlyBy, 4*maxTime, func(p place, head *Record) error {
		return t.replace(kv, p, head, &Record{Key: head.Key, Version: head.Version, Expires: now, Deleted: true, Corrupt: true})
	})
	return max(expired, early) == Chunk, err
}

// Purge removes a chunk of the tombstones that died by horizon. It returns the
// time of death of the last one removed, and whether there may be more.
//
// One whose version is from after now is kept, and dated now. Were it gone from
// some copies only, a write could take a version below it.
func (t *Table) Purge(kv KV, now, horizon Time) (purged Time, more bool, err error) {
	count, err := t.eachDue(kv, kindTombstone, 0, horizon, func(p place, head *Record) error {
		if head.Version.Time > uint64(now) {
			return t.replace(kv, p, head, &Record{Key: head.Key, Version: head.Version, Expires: now, Deleted: true})
		}
		purged = head.Expires
		return t.replace(kv, p, head, &Record{})
	})
	return purged, count == Chunk, err
}

func (t *Table) eachDue(kv KV, kind byte, from, until Time, change func(place, *Record) error) (count int, err error) {
	var entries [][]byte
	err = kv.Scan(t.timeKey(kind, from), t.timeKey(kind, until+1), func(key, _ []byte) bool {
		entries = append(entries, bytes.Clone(key))
		return len(entries) < Chunk
	})
	for i := 0; i < len(entries) && err == nil; i++ {
		err = t.applyDue(kv, entries[i], change)
	}
	return len(entries), err
}

// applyDue keeps the entry after a failure, so that the next sweep meets it again.
func (t *Table) applyDue(kv KV, entry []byte, change func(place, *Record) error) error {
	if len(entry) >= placeAt+ring.Size {
		// An entry outlives a head that was damaged, and so cannot be trusted alone.
		p := place(entry[placeAt:])
		head, err := t.head(kv, p)
		if err == nil && head.Expires == Time(binary.BigEndian.Uint64(entry[timeAt:])) {
			err = change(p, &head)
		}
		if err != nil {
			return err
		}
	}
	kv.Delete(entry)
	return nil
}
