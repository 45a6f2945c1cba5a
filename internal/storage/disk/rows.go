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
	// bytesPerSlot sizes the index, so that about half of its slots are in use.
	bytesPerSlot = 48
	// A bucket is one line of the processor's cache.
	bucketSlots, bucketBytes = 7, 64
)

// rowCache has the keys that were last written or read, the absent ones too. A
// read from Pebble searches its memtables and then each level, and took a third of a
// get's time. The rows lie in one circular buffer, which the collector need not scan.
type rowCache struct {
	rows []byte
	// end counts the bytes ever added, and committedEnd is what it was at the last commit.
	end, committedEnd uint64
	buckets           []bucket
	seed              maphash.Seed
}

// A bucket's slot has what end was at its row's start, plus 1, and a byte of
// its key's hash, which saves looking at the rows of other keys.
type bucket struct {
	starts [bucketSlots]uint64
	tags   [bucketSlots]byte
}

func newRowCache(size int64) *rowCache {
	const rowBytes = bucketSlots * bytesPerSlot
	buckets := size / (bucketBytes + rowBytes)
	return &rowCache{rows: make([]byte, buckets*rowBytes), buckets: make([]bucket, buckets), seed: maphash.MakeSeed()}
}

func (c *rowCache) bucket(key []byte) (b *bucket, tag byte) {
	hash := maphash.Bytes(c.seed, key)
	return &c.buckets[hash>>8%uint64(len(c.buckets))], byte(hash)
}

// find returns key's slot in its bucket, or -1, and its value in the buffer.
func (c *rowCache) find(b *bucket, tag byte, key []byte) (slot int, value []byte) {
	size := uint64(len(c.rows))
	for i, start := range b.starts {
		if b.tags[i] != tag || start == 0 || c.end-(start-1) > size {
			continue
		}
		row := c.rows[(start-1)%size:]
		keyLen, valueLen := int(binary.BigEndian.Uint16(row)), int(binary.BigEndian.Uint16(row[2:]))
		row = row[rowHeader:]
		if keyLen > 0 && bytes.Equal(row[:keyLen], key) {
			if valueLen != absent {
				value = row[keyLen : keyLen+valueLen]
			}
			return i, value
		}
	}
	return -1, nil
}

// get returns a copy of the value, or nil if the key is known to be absent.
func (c *rowCache) get(key []byte) (value []byte, known bool) {
	b, tag := c.bucket(key)
	slot, value := c.find(b, tag, key)
	return bytes.Clone(value), slot >= 0
}

func (c *rowCache) committed() { c.committedEnd = c.end }

// fill is set for a value that was read. It leaves a bucket that has changed since
// the last commit, as a read during a commit may miss that commit's write of the key.
func (c *rowCache) fill(key, value []byte) {
	if b, _ := c.bucket(key); slices.Max(b.starts[:]) <= c.committedEnd {
		c.set(key, value)
	}
}

// set with a nil value records that the key is absent.
func (c *rowCache) set(key, value []byte) {
	b, tag := c.bucket(key)
	slot, _ := c.find(b, tag, key)
	if slot < 0 {
		slot = slices.Index(b.starts[:], slices.Min(b.starts[:]))
	}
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
	b.starts[slot], b.tags[slot] = c.end+1, tag
	c.end += length
}
