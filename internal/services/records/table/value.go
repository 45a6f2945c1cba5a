package table

import (
	"bytes"
	"encoding/binary"
)

// MaxInline is the size of the largest value that is not under LargePrefix.
const MaxInline = 256 << 10

// LargePrefix begins the KV keys of large values, which a KV may keep apart from the rest. Pebble
// would write one again at each compaction, and read it along with its neighbouring keys.
const LargePrefix = "\x00large"

// IsLarge reports whether a KV key begins with LargePrefix.
func IsLarge(key []byte) bool { return bytes.HasPrefix(key, []byte(LargePrefix)) }

func (t *Table) largeKey(p place) []byte { return append(append([]byte(LargePrefix), t.name), p...) }

// partKey is where format 2 has each MaxInline bytes of a large value, but the first.
func (t *Table) partKey(p place, index int) []byte {
	return append(binary.BigEndian.AppendUint32(t.at(kindPart, nil), uint32(index)), p...)
}

// Reader returns what reads and checks the large value of a head from the same piece of work.
// It returns nil for any other value, which takes Load.
func (t *Table) Reader(kv KV, head *Record) ValueReader {
	if head.size <= MaxInline {
		return nil
	}
	read, sum := kv.Reader(t.largeKey(placeOf(head.Key))), head.checksum
	if read == nil {
		return nil
	}
	return func(into []byte) bool { return read(into) && checksum(into) == sum }
}

// CheckLarge looks for the large values of a chunk of records, without reading them. It marks those that are
// missing or cut short as Corrupt, and returns their keys. It goes on after a record that it returned, until that is nil.
func (t *Table) CheckLarge(kv KV, after *Record) (lost [][]byte, last *Record, err error) {
	prefix := t.largeKey(nil)
	from, end := prefix, append([]byte(LargePrefix), t.name+1)
	if after != nil {
		from = append(t.largeKey(placeOf(after.Key)), 0)
	}
	var places []place
	err = kv.Scan(from, end, func(key, _ []byte) bool {
		places = append(places, bytes.Clone(key[len(prefix):]))
		return len(places) < Chunk
	})
	for i := 0; i < len(places) && err == nil; i++ {
		last = &Record{Key: places[i].key()}
		if kv.Reader(t.largeKey(places[i])) == nil {
			*last, err = t.Get(kv, last.Key)
		}
		if last.Corrupt {
			lost = append(lost, last.Key)
		}
	}
	return lost, last, err
}

// value returns something else than size bytes if the value is damaged or missing.
func (t *Table) value(kv KV, p place, size int) ([]byte, error) {
	if size > MaxInline {
		if value, err := kv.Get(t.largeKey(p)); value != nil || err != nil {
			return value, err
		}
	}
	value, err := t.get(kv, kindValue, p)
	if err != nil || len(value) >= size {
		return value, err
	}
	value = append(make([]byte, 0, size), value...)
	for index := 1; index*MaxInline < size && err == nil; index++ {
		var part []byte
		part, err = kv.Get(t.partKey(p, index))
		value = append(value, part...)
	}
	return value, err
}

func (t *Table) replaceValue(kv KV, p place, old, next *Record) {
	value := next.Value
	mayBeLarge := old.size > MaxInline || old.Corrupt // a head that is damaged has lost its size
	// A damaged large value may be all that is left of it, so it stays until another record takes its place.
	foundDamaged := next.Corrupt && next.Version == old.Version
	if mayBeLarge && !foundDamaged {
		kv.Delete(t.largeKey(p))
	}
	for index := 1; index*MaxInline < old.size; index++ {
		kv.Delete(t.partKey(p, index))
	}
	switch {
	case len(value) > MaxInline:
		kv.Set(t.largeKey(p), value)
	case len(value) > 0:
		kv.Set(t.at(kindValue, p), bytes.Clone(value)) // or the KV would keep all of the message that it came in
		return
	}
	if old.Exists() {
		kv.Delete(t.at(kindValue, p))
	}
}
