package table

import (
	"bytes"
	"encoding/binary"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// Each record with a time of death has an entry in a time index: that of kindExpiry while it is
// a value, and that of kindTombstone once it is a tombstone. So a sweep finds the records that are due
// without reading the others.

// A timeEntry is a KV key of a time index: the table's name, the kind, the time and the record's place.
type timeEntry []byte

// The offsets of a timeEntry's time and place.
const (
	entryTimeAt  = prefixSize
	entryPlaceAt = entryTimeAt + 8
)

// wellFormed reports whether e is long enough to have a time and a place. Only a damaged one is not.
func (e timeEntry) wellFormed() bool { return len(e) >= entryPlaceAt+ring.Size }

func (e timeEntry) time() Time { return Time(binary.BigEndian.Uint64(e[entryTimeAt:])) }

func (e timeEntry) place() place { return place(e[entryPlaceAt:]) }

// timeEntryOf returns the entry of a record that has a time of death, and whose place is p.
func (t *Table) timeEntryOf(r *Record, p place) timeEntry {
	kind := byte(kindExpiry)
	if r.Deleted {
		kind = kindTombstone
	}
	return append(t.timePrefix(kind, r.Expires), p...)
}

// timePrefix returns how an index's entries for one time begin. A time before 1970 counts
// as 0, or it would sort after all others.
func (t *Table) timePrefix(kind byte, at Time) []byte {
	return binary.BigEndian.AppendUint64(t.kvKey(kind, nil), uint64(max(at, 0)))
}

// timeEntriesBetween returns the first Chunk of entries from one KV key up to another, which is left out.
func timeEntriesBetween(kv KV, from, to []byte) (entries []timeEntry, err error) {
	err = kv.Scan(from, to, func(key, _ []byte) bool {
		entries = append(entries, bytes.Clone(key))
		return len(entries) < Chunk
	})
	return entries, err
}
