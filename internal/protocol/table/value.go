package table

import (
	"bytes"
	"encoding/binary"
	"slices"
)

// partSize is the most of a value that goes under one key of the KV. Pebble
// never cuts one, so it would hold a large value whole, several times over, in
// each compaction and in each read of a neighbouring key.
const partSize = 256 << 10

// IsPart reports whether a KV key is that of a value's later part, which format 1 lacks.
func IsPart(key []byte) bool { return len(key) > 1 && key[0] != 0 && key[1] == kindPart }

func (t *Table) partKey(p place, index int) []byte {
	if index == 0 {
		return t.at(kindValue, p)
	}
	return append(binary.BigEndian.AppendUint32(t.at(kindPart, nil), uint32(index)), p...)
}

// value returns something else than size bytes if a part is damaged or missing.
// In format 1 the first part is all of it.
func (t *Table) value(kv KV, p place, size int) ([]byte, error) {
	value, err := t.get(kv, kindValue, p)
	if err != nil || len(value) >= size {
		return value, err
	}
	value = append(make([]byte, 0, size), value...)
	for index := 1; index*partSize < size && err == nil; index++ {
		var part []byte
		part, err = kv.Get(t.partKey(p, index))
		value = append(value, part...)
	}
	return value, err
}

func (t *Table) replaceValue(kv KV, p place, old *Record, value []byte) {
	if len(value) <= 2<<20 { // the KV would keep all of the message or batch that it came in
		value = bytes.Clone(value)
	}
	index := 0
	for part := range slices.Chunk(value, partSize) {
		kv.Set(t.partKey(p, index), part)
		index++
	}
	// A head that is damaged has lost its size.
	for ; index*partSize < old.size || index == 0 && old.Exists(); index++ {
		kv.Delete(t.partKey(p, index))
	}
}
