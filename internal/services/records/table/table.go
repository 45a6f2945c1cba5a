package table

import (
	"bytes"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Table is one namespace of records. Its methods that take a KV run as a
// Disk's work, and so one at a time.
type Table struct {
	name  byte
	quota int64
	// watched holds summaries that are kept current, the last used last.
	watched []*summing
	summed  KV // which they describe

	liveKey, scratch []byte
}

// New returns the table with a name. The quota is shared by all tables of a KV.
func New(name byte, quota int64) *Table {
	t := &Table{name: name, quota: quota}
	t.liveKey = t.at(kindMeta, liveName)
	return t
}

// Head returns a key's head, which does not exist if the table has none.
func (t *Table) Head(kv KV, key []byte) (Record, error) { return t.head(kv, placeOf(key)) }

func (t *Table) head(kv KV, p place) (Record, error) {
	stored, err := t.get(kv, kindHead, p)
	if stored == nil {
		return Record{Key: p.key()}, err
	}
	return decodeHead(p.key(), stored), nil
}

// Get returns a key's record. If its value is damaged, it marks it Corrupt.
func (t *Table) Get(kv KV, key []byte) (Record, error) {
	r, err := t.Head(kv, key)
	if err == nil {
		err = t.Load(kv, &r)
	}
	return r, err
}

// Load is Get for a head from the same piece of work.
func (t *Table) Load(kv KV, r *Record) (err error) {
	if !r.Exists() || r.Deleted || r.Corrupt {
		return nil
	}
	p := placeOf(r.Key)
	r.Value, err = t.value(kv, p, r.size)
	if err != nil || len(r.Value) == r.size && checksum(r.Value) == r.checksum {
		return err
	}
	old := *r
	r.Corrupt, r.Value = true, nil
	return t.replace(kv, p, &old, r)
}

// Put stores r if it replaces what the table has, and returns the head that it
// found. Only a value, or a key that the table has no record of, can fail with ErrFull.
func (t *Table) Put(kv KV, r Record) (found Record, err error) { return t.PutWithin(kv, r, t.quota) }

// PutWithin is Put with another quota.
func (t *Table) PutWithin(kv KV, r Record, quota int64) (found Record, err error) {
	p := placeOf(r.Key)
	found, err = t.head(kv, p)
	if err != nil || !r.Replaces(&found) {
		return found, err
	}
	if !found.Exists() {
		if err := roomForTombstone(kv, quota); err != nil {
			return found, err
		}
	}
	if r.Deleted || r.Corrupt {
		r.Value = nil
	}
	r.size = len(r.Value)
	if growth := r.weight()*r.count() - found.weight()*found.count(); growth > 0 {
		used, err := liveBytes(kv)
		switch {
		case err != nil:
			return found, err
		case used+growth > quota:
			return found, fmt.Errorf("%w: %d of the quota's %d bytes are used", ErrFull, used, t.quota)
		}
	}
	if !r.Deleted && r.weight() > kv.Room() {
		return found, fmt.Errorf("%w: too little is free on its disk", ErrFull)
	}
	return found, t.replace(kv, p, &found, &r)
}

// roomForTombstone bounds the tombstones, which may not be purged early. Any new key can become one.
func roomForTombstone(kv KV, quota int64) error {
	dead, err := counter(kv, deadKey)
	if err == nil && dead > quota {
		return fmt.Errorf("%w: its tombstones take %d bytes, which is over the quota", ErrFull, dead)
	}
	return err
}

// weight is about the bytes that r takes.
func (r *Record) weight() int64 {
	const overhead = 128
	if !r.Exists() {
		return 0
	}
	return int64(overhead + 2*len(r.Key) + r.size)
}

func (r *Record) count() int64 {
	if r.Exists() && !r.Deleted {
		return 1
	}
	return 0
}

// replace is the one place where records change. Either may not exist.
func (t *Table) replace(kv KV, p place, old, next *Record) error {
	next.size, next.checksum = len(next.Value), checksum(next.Value)
	if err := t.account(kv, old, next); err != nil {
		return err
	}
	if old.Expires != 0 {
		kv.Delete(t.timeEntry(old, p))
	}
	if next.Expires != 0 {
		kv.Set(t.timeEntry(next, p), []byte{})
	}
	t.replaceValue(kv, p, old, next)
	if next.Exists() {
		kv.Set(t.at(kindHead, p), encodeHead(next))
	} else {
		kv.Delete(t.at(kindHead, p))
	}
	for _, s := range t.watched {
		s.changed(p, old, next)
	}
	return nil
}

// List returns the heads of up to limit records in keys, after the key of a
// head that it returned before or, if that is nil, from the start.
func (t *Table) List(kv KV, keys ring.Range, after *Record, limit int) (heads []Record, more bool, err error) {
	var cursor place
	if after != nil {
		cursor = placeOf(after.Key)
	}
	ended, err := t.scan(kv, keys, cursor, func(_ place, head *Record) bool {
		if len(heads) == limit {
			return false
		}
		head.Key = bytes.Clone(head.Key)
		heads = append(heads, *head)
		return true
	})
	return heads, !ended, err
}

// Remove takes a record out without leaving a tombstone. The head is from List,
// in the same piece of work.
func (t *Table) Remove(kv KV, head *Record) error {
	return t.replace(kv, placeOf(head.Key), head, &Record{})
}

// State returns what the table's user last passed to SetState under a name, or nil.
func (t *Table) State(kv KV, name string) ([]byte, error) {
	return kv.Get(t.at(kindMeta, []byte(name)))
}

// SetState keeps a few bytes beside the records, or removes them if state is nil.
func (t *Table) SetState(kv KV, name string, state []byte) {
	key := t.at(kindMeta, []byte(name))
	if state == nil {
		kv.Delete(key)
	} else {
		kv.Set(key, state)
	}
}
