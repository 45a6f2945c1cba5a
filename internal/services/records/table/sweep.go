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

// Expire turns a chunk of the records that have expired by now into Lapsed tombstones.
// It reports whether there may be more.
//
// A tombstone that is dated ahead was made while the clock was wrong, and is dated now. If it
// is Lapsed, its record may still live. So it is marked Corrupt, and any other copy replaces it.
func (t *Table) Expire(kv KV, now Time) (more bool, err error) {
	expired, err := t.eachDue(kv, kindExpiry, 0, now, func(p place, head *Record) error {
		return t.replace(kv, p, head, &Record{Key: head.Key, Version: head.Version, Expires: head.Expires, Deleted: true, Lapsed: true})
	})
	if err != nil {
		return false, err
	}
	early, err := t.eachDue(kv, kindTombstone, now+earlyBy, 4*maxTime, func(p place, head *Record) error {
		redated := *head
		redated.Expires = now
		redated.Corrupt = head.Corrupt || head.Lapsed
		return t.replace(kv, p, head, &redated)
	})
	return max(expired, early) == Chunk, err
}

// OldTombstones looks at a chunk of the tombstones that died by horizon, and returns the heads of
// those in keys. It goes on after a cursor that it has returned, until that is nil.
//
// It leaves out one whose version is from after the horizon. Were that gone from
// some copies only, a write could take a version below it.
func (t *Table) OldTombstones(kv KV, keys ring.Range, horizon Time, cursor []byte) (heads []Record, next []byte, err error) {
	from := t.timeKey(kindTombstone, 0)
	if cursor != nil {
		from = append(bytes.Clone(cursor), 0)
	}
	entries, err := entriesBetween(kv, from, t.timeKey(kindTombstone, horizon+1))
	if err != nil {
		return nil, nil, err
	}
	for _, entry := range entries {
		if len(entry) < placeAt+ring.Size || !keys.Contains(place(entry[placeAt:]).id()) {
			continue
		}
		head, err := t.head(kv, entry[placeAt:])
		if err != nil {
			return nil, nil, err
		}
		if head.Deleted && head.Expires <= horizon && Time(head.Version.Time) <= horizon {
			heads = append(heads, head)
		}
	}
	if len(entries) == Chunk {
		next = entries[Chunk-1]
	}
	return heads, next, nil
}

// Purge removes a key's record if it has the version of a tombstone, and is dead by now.
func (t *Table) Purge(kv KV, tombstone *Record, now Time) error {
	head, err := t.Head(kv, tombstone.Key)
	if err != nil || head.Version != tombstone.Version || head.Live(now) {
		return err
	}
	return t.Remove(kv, &head)
}

// entriesBetween returns a chunk of time entries.
func entriesBetween(kv KV, from, to []byte) (entries [][]byte, err error) {
	err = kv.Scan(from, to, func(key, _ []byte) bool {
		entries = append(entries, bytes.Clone(key))
		return len(entries) < Chunk
	})
	return entries, err
}

func (t *Table) eachDue(kv KV, kind byte, from, until Time, change func(place, *Record) error) (count int, err error) {
	entries, err := entriesBetween(kv, t.timeKey(kind, from), t.timeKey(kind, until+1))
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
