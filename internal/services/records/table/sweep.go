package table

import (
	"time"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Chunk is how many records one piece of work visits, so that a long job lets
// reads and writes through.
const Chunk = 1024

const (
	// clockSlack is how far in the future a tombstone may be dated. A later date shows that the clock was wrong.
	clockSlack = Time(time.Minute / time.Microsecond)
	// endOfTime is later than any record's time of death.
	endOfTime = 4 * maxTime
)

// Expire turns a chunk of the records that have expired by now into Lapsed tombstones. It also mends
// a chunk of the tombstones that are dated in the future. It reports whether there may be more of either.
func (t *Table) Expire(kv KV, now Time) (more bool, err error) {
	expired, err := t.changeBetween(kv, kindExpiry, 0, now, lapsed)
	if err != nil {
		return false, err
	}
	misdated, err := t.changeBetween(kv, kindTombstone, now+clockSlack, endOfTime, func(tombstone Record) Record {
		return redated(tombstone, now)
	})
	return expired == Chunk || misdated == Chunk, err
}

// lapsed returns the tombstone that takes the place of an expired value.
func lapsed(head Record) Record {
	return Record{
		Key:     head.Key,
		Version: head.Version,
		Expires: head.Expires,
		Deleted: true,
		Lapsed:  true,
	}
}

// redated mends a tombstone that was made while the clock ran ahead, by dating it now. If it is Lapsed, the wrong
// clock may have ended a value that still lives. So it is marked Corrupt, and any other copy will replace it.
func redated(tombstone Record, now Time) Record {
	tombstone.Expires = now
	if tombstone.Lapsed {
		tombstone.Corrupt = true
	}
	return tombstone
}

// changeBetween takes a chunk of one time index's entries, with times from first to last, and replaces the
// record of each by what change makes of its head. It returns how many entries it found.
func (t *Table) changeBetween(kv KV, kind byte, first, last Time, change func(head Record) Record) (count int, err error) {
	entries, err := timeEntriesBetween(kv, t.timePrefix(kind, first), t.timePrefix(kind, last+1))
	if err != nil {
		return len(entries), err
	}
	for _, entry := range entries {
		if err := t.changeRecordOf(kv, entry, change); err != nil {
			return len(entries), err // the entry stays, so the next sweep meets it again
		}
		kv.Delete(entry) // for an entry that matched no record; replace has deleted any other
	}
	return len(entries), nil
}

// changeRecordOf replaces an entry's record by what change makes of its head. It does nothing if the entry is
// damaged, or if the head has another time. That happens when a head is damaged, and so loses its time.
func (t *Table) changeRecordOf(kv KV, entry timeEntry, change func(head Record) Record) error {
	if !entry.wellFormed() {
		return nil
	}
	head, err := t.head(kv, entry.place())
	if err != nil || head.Expires != entry.time() {
		return err
	}
	changed := change(head)
	return t.replace(kv, entry.place(), &head, &changed)
}

// OldTombstones looks at a chunk of the tombstones that died by horizon, and returns the heads of those in keys.
// cursor is nil in the first call, and then the next that the call before returned. At the end, next is nil.
//
// It leaves out a tombstone whose version is from after the horizon. Were that purged from
// some copies only, a write could take a version below it, and lose to it on the others.
func (t *Table) OldTombstones(kv KV, keys ring.Range, horizon Time, cursor []byte) (heads []Record, next []byte, err error) {
	from := t.timePrefix(kindTombstone, 0)
	if cursor != nil {
		from = justAfter(cursor)
	}
	entries, err := timeEntriesBetween(kv, from, t.timePrefix(kindTombstone, horizon+1))
	if err != nil {
		return nil, nil, err
	}
	for _, entry := range entries {
		if !entry.wellFormed() || !keys.Contains(entry.place().id()) {
			continue
		}
		// The entry may have outlived its record, so the head decides.
		head, err := t.head(kv, entry.place())
		if err != nil {
			return nil, nil, err
		}
		diedByHorizon := head.Deleted && head.Expires <= horizon
		writtenByHorizon := Time(head.Version.Time) <= horizon
		if diedByHorizon && writtenByHorizon {
			heads = append(heads, head)
		}
	}
	if len(entries) == Chunk {
		next = entries[Chunk-1]
	}
	return heads, next, nil
}

// Purge removes the record of a tombstone's key, and leaves nothing in its place.
// It keeps a record that has another version than the tombstone, or that is still live here.
func (t *Table) Purge(kv KV, tombstone *Record, now Time) error {
	head, err := t.Head(kv, tombstone.Key)
	if err != nil {
		return err
	}
	if head.Version != tombstone.Version || head.Live(now) {
		return nil
	}
	return t.Remove(kv, &head)
}
