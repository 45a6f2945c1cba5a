package table

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// An Entry is a head, with what it takes to compare it with another node's.
type Entry struct {
	Record
	// ID is the hash of the key.
	ID ring.ID
	// Digest is a hash of the key, the version and the record's state.
	// If two nodes' digests are equal, neither has a better copy than the other.
	Digest uint64
}

// Entries returns the first limit entries in keys, in ring order, and whether there are more. The caller goes
// on from the last entry's id, so keys that share an id are returned together, even if that is over the limit.
// The limit must be at least 1.
func (t *Table) Entries(kv KV, keys ring.Range, limit int) (entries []Entry, more bool, err error) {
	reachedEnd, err := t.scan(kv, keys, nil, func(p place, head *Record) bool {
		full := len(entries) >= limit
		if full && p.id() != entries[len(entries)-1].ID {
			return false
		}
		head.Key = bytes.Clone(head.Key)
		entries = append(entries, Entry{Record: *head, ID: p.id(), Digest: digest(head)})
		return true
	})
	return entries, !reachedEnd, err
}

// digest returns half of the hash that a Summary takes of r. That hash is the same for a Lapsed tombstone
// as for the value that it was. A digest must tell the two apart, so a tombstone takes the other half.
func digest(r *Record) uint64 {
	var alone Summary
	alone.Add(r, 1)
	if r.Deleted {
		return alone.Sum[1]
	}
	return alone.Sum[0]
}
