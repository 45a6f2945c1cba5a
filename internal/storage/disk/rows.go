package disk

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"slices"
)

const (
	// maxRowValue is the size of the largest value that is cached.
	maxRowValue = 1 << 10
	// A row is its key's digest, its value's length in two bytes, and the value.
	digestBytes, rowHeader = 16, digestBytes + 2
	saltBytes              = 8
	// These stand for the length where a row has no value.
	absent, tooLarge = 0xffff, 0xfffe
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
	// salted begins with a secret, so that nobody can search for two keys with one digest. The key is put after it.
	salted []byte
}

// A bucket's slot has what end was at its row's start, plus 1, and a byte of
// its digest, which saves looking at the rows of other keys.
type bucket struct {
	starts [bucketSlots]uint64
	tags   [bucketSlots]byte
}

// A digest stands for a key, which is longer: a record has two, each with its id and its own key.
type digest [digestBytes]byte

func newRowCache(size int64) *rowCache {
	const rowBytes = bucketSlots * bytesPerSlot
	buckets := size / (bucketBytes + rowBytes)
	c := &rowCache{rows: make([]byte, buckets*rowBytes), buckets: make([]bucket, buckets), salted: make([]byte, saltBytes)}
	rand.Read(c.salted)
	return c
}

func (c *rowCache) locate(key []byte) (*bucket, digest) {
	c.salted = append(c.salted[:saltBytes], key...)
	sum := sha256.Sum256(c.salted)
	return &c.buckets[binary.BigEndian.Uint64(sum[digestBytes:])%uint64(len(c.buckets))], digest(sum[:])
}

// find returns a key's slot in its bucket, or -1, and the buffer from its row on.
func (c *rowCache) find(b *bucket, key digest) (slot int, row []byte) {
	size := uint64(len(c.rows))
	for i, start := range b.starts {
		if b.tags[i] != key[0] || start == 0 || c.end-(start-1) > size {
			continue
		}
		if row := c.rows[(start-1)%size:]; digest(row) == key {
			return i, row
		}
	}
	return -1, nil
}

// get returns a copy of the value, or nil if the key is known to be absent.
func (c *rowCache) get(key []byte) (value []byte, known bool) {
	slot, row := c.find(c.locate(key))
	if slot < 0 {
		return nil, false
	}
	length := binary.BigEndian.Uint16(row[digestBytes:])
	if length > maxRowValue {
		return nil, length == absent
	}
	return bytes.Clone(row[rowHeader:][:length]), true
}

func (c *rowCache) committed() { c.committedEnd = c.end }

// fill is set for a value that was read. It leaves a bucket that has changed since
// the last commit, as a read during a commit may miss that commit's write of the key.
func (c *rowCache) fill(key, value []byte) {
	if b, sum := c.locate(key); slices.Max(b.starts[:]) <= c.committedEnd {
		c.add(b, sum, value)
	}
}

// set with a nil value records that the key is absent.
func (c *rowCache) set(key, value []byte) {
	b, sum := c.locate(key)
	c.add(b, sum, value)
}

func (c *rowCache) add(b *bucket, key digest, value []byte) {
	slot, _ := c.find(b, key)
	if slot < 0 {
		slot = slices.Index(b.starts[:], slices.Min(b.starts[:]))
	}
	length := uint16(len(value))
	switch {
	case value == nil:
		length = absent
	case len(value) > maxRowValue:
		length, value = tooLarge, nil
	}
	size, rowBytes := uint64(len(c.rows)), uint64(rowHeader+len(value))
	if left := size - c.end%size; left < rowBytes {
		c.end += left
	}
	row := c.rows[c.end%size:]
	copy(row, key[:])
	binary.BigEndian.PutUint16(row[digestBytes:], length)
	copy(row[rowHeader:], value)
	b.starts[slot], b.tags[slot] = c.end+1, key[0]
	c.end += rowBytes
}
