package table

import (
	"bytes"
	"encoding/binary"
)

// MaxInline is the size of the largest value that is kept beside the heads. A longer one is called large.
const MaxInline = 256 << 10

// LargePrefix begins the KV keys of large values, which a KV may keep apart from the rest. Pebble
// would write one again at each compaction, and read it along with its neighbouring keys.
const LargePrefix = "\x00large"

// IsLarge reports whether a KV key begins with LargePrefix.
func IsLarge(key []byte) bool { return bytes.HasPrefix(key, []byte(LargePrefix)) }

// largeKey returns the KV key of the large value at a place.
func (t *Table) largeKey(p place) []byte {
	prefix := append([]byte(LargePrefix), t.name)
	return append(prefix, p...)
}

// partKey returns the KV key of one part of a large value that format 2 wrote. That cut the value into parts of
// MaxInline bytes. Part 0 is under kindValue, so index is from 1.
func (t *Table) partKey(p place, index int) []byte {
	prefix := binary.BigEndian.AppendUint32(t.kvKey(kindPart, nil), uint32(index))
	return append(prefix, p...)
}

// Reader returns a way to read a large value later, away from the disk's other work, and to check its checksum.
// The head must be from this piece of work. If the value is not large, or the KV offers
// no reader for it, Reader returns nil, and the caller must use Load.
func (t *Table) Reader(kv KV, head *Record) ValueReader {
	if head.size <= MaxInline {
		return nil
	}
	read := kv.Reader(t.largeKey(placeOf(head.Key)))
	if read == nil {
		return nil
	}
	wantSum := head.checksum
	return func(into []byte) bool { return read(into) && checksum(into) == wantSum }
}

// CheckLarge looks whether the next Chunk of large values are still there. It reads only those for which the KV
// offers no reader. It marks the records of those that are missing or cut short as Corrupt, and returns their keys.
// previous is nil in the first call, and then the last that the call before returned. At the end, last is nil.
func (t *Table) CheckLarge(kv KV, previous *Record) (lost [][]byte, last *Record, err error) {
	places, err := t.largePlaces(kv, previous)
	if err != nil {
		return nil, nil, err
	}
	for _, p := range places {
		record := Record{Key: p.key()}
		if suspect := kv.Reader(t.largeKey(p)) == nil; suspect {
			record, err = t.Get(kv, record.Key) // which marks it Corrupt if the value is indeed lost
		}
		if record.Corrupt {
			lost = append(lost, record.Key)
		}
		last = &record
		if err != nil {
			break
		}
	}
	return lost, last, err
}

// largePlaces returns the places of up to Chunk large values, from just
// after the key of previous or, if that is nil, from the first.
func (t *Table) largePlaces(kv KV, previous *Record) (places []place, err error) {
	prefix := t.largeKey(nil)
	from := prefix
	if previous != nil {
		from = justAfter(t.largeKey(placeOf(previous.Key)))
	}
	nextTable := append([]byte(LargePrefix), t.name+1)
	err = kv.Scan(from, nextTable, func(key, _ []byte) bool {
		places = append(places, bytes.Clone(key[len(prefix):]))
		return len(places) < Chunk
	})
	return places, err
}

// readValue returns the value at a place, which should have size bytes, in whichever format it was written.
// It checks nothing: of a value that is damaged or missing, it returns whatever is left.
func (t *Table) readValue(kv KV, p place, size int) ([]byte, error) {
	if size > MaxInline {
		value, err := kv.Get(t.largeKey(p))
		if value != nil || err != nil {
			return value, err
		}
	}
	// A small value is all here, and so is any value of format 1.
	value, err := t.get(kv, kindValue, p)
	if err != nil || len(value) >= size {
		return value, err
	}
	return t.joinParts(kv, p, value, size)
}

// joinParts returns a value of format 2, given its first part.
func (t *Table) joinParts(kv KV, p place, first []byte, size int) ([]byte, error) {
	value := make([]byte, 0, size)
	value = append(value, first...)
	for index := 1; index*MaxInline < size; index++ {
		part, err := kv.Get(t.partKey(p, index))
		value = append(value, part...)
		if err != nil {
			return value, err
		}
	}
	return value, nil
}

// replaceValue writes next's value, if it has one, and deletes old's from wherever any format may have put it.
func (t *Table) replaceValue(kv KV, p place, old, next *Record) {
	mayBeLarge := old.size > MaxInline || old.Corrupt // a corrupt record has lost its size
	// A damaged large value may be all that is left of its record. So marking the
	// record Corrupt keeps the value, until another record takes its place.
	markingCorrupt := next.Corrupt && next.Version == old.Version
	if mayBeLarge && !markingCorrupt {
		kv.Delete(t.largeKey(p))
	}
	for index := 1; index*MaxInline < old.size; index++ {
		kv.Delete(t.partKey(p, index))
	}

	isLarge := len(next.Value) > MaxInline
	isInline := !isLarge && len(next.Value) > 0
	if isLarge {
		kv.Set(t.largeKey(p), next.Value)
	}
	if isInline {
		// Without a copy, the KV would keep the whole message that the value came in.
		kv.Set(t.kvKey(kindValue, p), bytes.Clone(next.Value))
	} else if old.Exists() {
		kv.Delete(t.kvKey(kindValue, p))
	}
}
