package table

import (
	"bytes"
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Chunk is how many records one piece of work visits, so that a long job lets
// reads and writes through.
const Chunk = 1024

// Sweep turns a chunk of the records that have expired by now into tombstones,
// and removes a chunk of those that died before horizon. It returns the time of
// death of the last one removed, and whether there may be more to do.
func (t *Table) Sweep(kv KV, now, horizon Time) (purged Time, more bool, err error) {
	expired, err := t.eachDue(kv, kindExpiry, now, func(p place, head *Record) error {
		tombstone := Record{Key: head.Key, Version: head.Version, Expires: head.Expires, Deleted: true}
		return t.replace(kv, p, head, &tombstone)
	})
	if err != nil {
		return 0, false, err
	}
	removed, err := t.eachDue(kv, kindTombstone, horizon, func(p place, head *Record) error {
		purged = head.Expires
		return t.replace(kv, p, head, &Record{})
	})
	return purged, max(expired, removed) == Chunk, err
}

func (t *Table) eachDue(kv KV, kind byte, until Time, change func(place, *Record) error) (count int, err error) {
	var entries [][]byte
	err = kv.Scan(t.at(kind, nil), t.timeKey(kind, until+1), func(key, _ []byte) bool {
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
	const timeAt, placeAt = 2, 10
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
