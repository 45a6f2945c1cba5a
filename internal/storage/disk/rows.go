package disk

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"slices"
)

const (
	// maxRow is the size of the largest key and value that are cached.
	maxRow = 1 << 10
	// A row is the lengths of its key and value, in two bytes each, and then both.
	rowHeader, absent = 4, 0xffff
	// bytesPerSlot sizes the index, so that about one slot in three is in use.
	bytesPerSlot = 48
)

// rowCache has the keys that were last written or read, the absent ones too. A
// read from Pebble searches its memtables and then each level, and took a third of a
// get's time. The rows lie in one circular buffer, which the collector need not scan.
type rowCache struct {
	rows []byte
	// end counts the bytes ever added. A slot has that count at its row's start, plus 1.
	// A key may be in either slot of its bucket.
	end     uint64
	buckets [][2]uint64
	// committedEnd is what end was at the last commit.
	committedEnd uint64
	seed         maphash.Seed
}

func newRowCache(size int64) *rowCache {
	slots := size / (bytesPerSlot + 8)
	return &rowCache{rows: make([]byte, slots*bytesPerSlot), buckets: make([][2]uint64, slots/2), seed: maphash.MakeSeed()}
}

func (c *rowCache) bucket(key []byte) *[2]uint64 {
	return &c.buckets[maphash.Bytes(c.seed, key)%uint64(len(c.buckets))]
}

// find returns key's slot and its value in the buffer. If it has none, it returns the older slot.
func (c *rowCache) find(key []byte) (slot *uint64, value []byte, known bool) {
	bucket, size := c.bucket(key), uint64(len(c.rows))
	for i, start := range bucket {
		if start == 0 || c.end-(start-1) > size {
			continue
		}
		row := c.rows[(start-1)%size:]
		keyLen, valueLen := int(binary.BigEndian.Uint16(row)), int(binary.BigEndian.Uint16(row[2:]))
		row = row[rowHeader:]
		if keyLen > 0 && bytes.Equal(row[:keyLen], key) {
			if valueLen != absent {
				value = row[keyLen : keyLen+valueLen]
			}
			return &bucket[i], value, true
		}
	}
	if bucket[1] < bucket[0] {
		return &bucket[1], nil, false
	}
	return &bucket[0], nil, false
}

// get returns a copy of the value, or nil if the key is known to be absent.
func (c *rowCache) get(key []byte) (value []byte, known bool) {
	_, value, known = c.find(key)
	return bytes.Clone(value), known
}

func (c *rowCache) committed() { c.committedEnd = c.end }

// fill is set for a value that was read. It leaves a bucket that has changed since
// the last commit, as a read during a commit may miss that commit's write of the key.
func (c *rowCache) fill(key, value []byte) {
	if slices.Max(c.bucket(key)[:]) <= c.committedEnd {
		c.set(key, value)
	}
}

// set with a nil value records that the key is absent.
func (c *rowCache) set(key, value []byte) {
	slot, _, _ := c.find(key)
	if len(key)+len(value) > maxRow { // a row for no key takes its place
		key, value = nil, nil
	}
	size, length := uint64(len(c.rows)), uint64(rowHeader+len(key)+len(value))
	if left := size - c.end%size; left < length {
		c.end += left
	}
	row, valueLen := c.rows[c.end%size:], uint16(len(value))
	if value == nil {
		valueLen = absent
	}
	binary.BigEndian.PutUint16(row, uint16(len(key)))
	binary.BigEndian.PutUint16(row[2:], valueLen)
	copy(row[rowHeader+copy(row[rowHeader:], key):], value)
	*slot, c.end = c.end+1, c.end+length
}
