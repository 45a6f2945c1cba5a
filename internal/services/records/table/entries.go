package table

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// An Entry is a head, with what it takes to compare it with another node's.
type Entry struct {
	Record
	ID ring.ID
	// Digest stands for all that a Summary does of the record, and for whether it is a tombstone.
	Digest uint64
}

// Entries returns the first limit entries in keys, in ring order, and whether there are more. It goes past
// the limit rather than part two keys with one id, so that the caller can go on from the last id.
func (t *Table) Entries(kv KV, keys ring.Range, limit int) (entries []Entry, more bool, err error) {
	ended, err := t.scan(kv, keys, nil, func(p place, head *Record) bool {
		if len(entries) >= limit && p.id() != entries[len(entries)-1].ID {
			return false
		}
		head.Key = bytes.Clone(head.Key)
		entries = append(entries, Entry{Record: *head, ID: p.id(), Digest: digest(head)})
		return true
	})
	return entries, !ended, err
}

// digest takes one half of the record's hash for a value, and the other for a tombstone.
func digest(r *Record) uint64 {
	var alone Summary
	alone.Add(r, 1)
	if r.Deleted {
		return alone.Sum[1]
	}
	return alone.Sum[0]
}
