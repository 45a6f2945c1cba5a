package table

import (
	"bytes"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Table is one namespace of records. Its methods that take a KV run inside
// a piece of work, which is one call of Disk.Do, and so one at a time.
type Table struct {
	// name is the first byte of the table's KV keys.
	name byte
	// quota bounds the bytes of all the tables of a KV together.
	quota int64

	// tallies are the summaries that each write keeps current, from the least recently used to the most.
	tallies []*tally
	// talliedKV is the KV whose records they count.
	talliedKV KV

	// keyCountKey is the KV key of the counter behind Usage.Keys.
	keyCountKey []byte
	// scratch is get's buffer.
	scratch []byte
}

// New returns the table with a name. The quota is shared by all tables of a KV.
func New(name byte, quota int64) *Table {
	t := &Table{name: name, quota: quota}
	t.keyCountKey = t.kvKey(kindMeta, []byte(keyCountName))
	return t
}

// Head returns a key's record without its value. If the table has none, the head's Exists reports false.
func (t *Table) Head(kv KV, key []byte) (Record, error) { return t.head(kv, placeOf(key)) }

// head is Head for a caller that already has the key's place: its hash, and then the key.
func (t *Table) head(kv KV, p place) (Record, error) {
	stored, err := t.get(kv, kindHead, p)
	if stored == nil {
		return Record{Key: p.key()}, err
	}
	return decodeHead(p.key(), stored), nil
}

// Get returns a key's record with its value. It is Head and then Load, so it may write, to mark a record Corrupt.
func (t *Table) Get(kv KV, key []byte) (Record, error) {
	r, err := t.Head(kv, key)
	if err == nil {
		err = t.Load(kv, &r)
	}
	return r, err
}

// Load reads the value into r, a head that was read in the same piece of work. If the value
// is damaged, that is no error: it marks the record Corrupt, both in r and in the table.
func (t *Table) Load(kv KV, r *Record) (err error) {
	hasValue := r.existsUndeleted() && !r.Corrupt
	if !hasValue {
		return nil
	}
	p := placeOf(r.Key)
	r.Value, err = t.readValue(kv, p, r.size)
	if err != nil {
		return err
	}
	if intact := len(r.Value) == r.size && checksum(r.Value) == r.checksum; intact {
		return nil
	}
	old := *r
	r.Corrupt = true
	r.Value = nil
	return t.replace(kv, p, &old, r)
}

// Put stores r if it replaces what the table has, and returns the head that it found there. It fails with
// ErrFull if there is no room. But a tombstone for a key that has a record always fits, so a full table can be emptied.
func (t *Table) Put(kv KV, r Record) (found Record, err error) { return t.PutWithin(kv, r, t.quota) }

// PutWithin is Put with another quota. The text of an ErrFull still names the table's own.
func (t *Table) PutWithin(kv KV, r Record, quota int64) (found Record, err error) {
	p := placeOf(r.Key)
	found, err = t.head(kv, p)
	if err != nil || !r.Replaces(&found) {
		return found, err
	}
	if r.Deleted || r.Corrupt {
		r.Value = nil
	}
	r.size = len(r.Value)
	if err := t.checkRoom(kv, &found, &r, quota); err != nil {
		return found, err
	}
	return found, t.replace(kv, p, &found, &r)
}

// replace puts next in the place of old, and updates the counters, the time indexes and the tallies to match.
// Every change of a record goes through it. For a new key old does not exist, and for a removal next does not.
// It also sets next's size and checksum, from its Value.
func (t *Table) replace(kv KV, p place, old, next *Record) error {
	next.size = len(next.Value)
	next.checksum = checksum(next.Value)
	// Only this step can fail, so it goes first.
	if err := t.updateCounters(kv, old, next); err != nil {
		return err
	}
	if old.Expires != 0 {
		kv.Delete(t.timeEntryOf(old, p))
	}
	if next.Expires != 0 {
		kv.Set(t.timeEntryOf(next, p), []byte{})
	}
	t.replaceValue(kv, p, old, next)
	if next.Exists() {
		kv.Set(t.kvKey(kindHead, p), encodeHead(next))
	} else {
		kv.Delete(t.kvKey(kindHead, p))
	}
	for _, kept := range t.tallies {
		kept.replace(p, old, next)
	}
	return nil
}

// List returns the heads of up to limit records in keys, in ring order, and whether there are more.
// It begins just after the key of previous or, if that is nil, at the start of the range.
func (t *Table) List(kv KV, keys ring.Range, previous *Record, limit int) (heads []Record, more bool, err error) {
	var cursor place
	if previous != nil {
		cursor = placeOf(previous.Key)
	}
	reachedEnd, err := t.scan(kv, keys, cursor, func(_ place, head *Record) bool {
		if len(heads) == limit {
			return false
		}
		head.Key = bytes.Clone(head.Key)
		heads = append(heads, *head)
		return true
	})
	return heads, !reachedEnd, err
}

// Remove takes a record out without leaving a tombstone. The head must have been read
// from this table in the same piece of work.
func (t *Table) Remove(kv KV, head *Record) error {
	return t.replace(kv, placeOf(head.Key), head, &Record{})
}

// State returns what the table's user last passed to SetState under a name, or nil.
func (t *Table) State(kv KV, name string) ([]byte, error) {
	return kv.Get(t.kvKey(kindMeta, []byte(name)))
}

// SetState keeps a few bytes beside the records, or removes them if state is nil.
// The name must not be keyCountName, under which the table keeps a counter.
func (t *Table) SetState(kv KV, name string, state []byte) {
	key := t.kvKey(kindMeta, []byte(name))
	if state == nil {
		kv.Delete(key)
	} else {
		kv.Set(key, state)
	}
}
