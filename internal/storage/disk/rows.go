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
	digestBytes = 16
	rowHeader   = digestBytes + 2
	// These stand for the length where a row has no value.
	absent   = 0xffff
	tooLarge = 0xfffe

	saltBytes = 8

	// bytesPerSlot is how much of the buffer there is for each slot of the index. With rows
	// of a typical size, about half of the slots are then in use.
	bytesPerSlot = 48
	// A bucket of bucketSlots takes bucketBytes, which is one line of the processor's cache.
	bucketSlots = 7
	bucketBytes = 64
)

// rowCache has the keys that were last written or read, the absent ones too. It spares a read
// from Pebble, which searches its memtables and then each level.
//
// The rows lie in one circular buffer, which the collector need not scan. A new row overwrites
// the oldest. A row's position is the count of bytes that were added before it, and so never
// wraps round. A hash table of buckets leads from a key to the position of its latest row.
type rowCache struct {
	rows []byte
	// end is the position of the next row, and committedEnd is what it was at the last commit.
	end, committedEnd uint64
	buckets           []bucket
	// salted begins with a secret, so that nobody can search for two keys with one digest. The key is put after it.
	salted []byte
}

// A bucket has the slots for the keys that hash to it.
type bucket struct {
	// starts has the position of each slot's row, plus 1, so that 0 is an empty slot.
	starts [bucketSlots]uint64
	// tags has the first byte of each row's digest, which saves looking at the rows of other keys.
	tags [bucketSlots]byte
}

// A digest stands for a key in its row, as keys are longer: each has a record's id and that record's own key.
type digest [digestBytes]byte

// newRowCache returns a cache whose buffer and buckets together take up to size bytes.
func newRowCache(size int64) *rowCache {
	const bufferPerBucket = bucketSlots * bytesPerSlot
	buckets := size / (bucketBytes + bufferPerBucket)
	c := &rowCache{
		rows:    make([]byte, buckets*bufferPerBucket),
		buckets: make([]bucket, buckets),
		salted:  make([]byte, saltBytes),
	}
	rand.Read(c.salted)
	return c
}

// locate returns a key's bucket and its digest, which come from different parts of one hash.
func (c *rowCache) locate(key []byte) (*bucket, digest) {
	c.salted = append(c.salted[:saltBytes], key...)
	sum := sha256.Sum256(c.salted)
	index := binary.BigEndian.Uint64(sum[digestBytes:]) % uint64(len(c.buckets))
	return &c.buckets[index], digest(sum[:])
}

// find returns a key's slot in its bucket, or -1, and the buffer from its row on.
func (c *rowCache) find(b *bucket, key digest) (slot int, row []byte) {
	size := uint64(len(c.rows))
	for i, start := range b.starts {
		if b.tags[i] != key[0] || start == 0 {
			continue
		}
		position := start - 1
		if overwritten := c.end-position > size; overwritten {
			continue
		}
		if row := c.rows[position%size:]; digest(row) == key {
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
	switch length {
	case absent:
		return nil, true
	case tooLarge:
		return nil, false
	}
	return bytes.Clone(row[rowHeader:][:length]), true
}

// noteCommit tells the cache that a read from Pebble now sees every write so far.
func (c *rowCache) noteCommit() { c.committedEnd = c.end }

// fill caches a value that was read from Pebble, or nil for an absent key. A read during a commit may
// miss that commit's write of the key. So fill does nothing if the bucket has changed since the last commit.
func (c *rowCache) fill(key, value []byte) {
	b, sum := c.locate(key)
	if changed := slices.Max(b.starts[:]) > c.committedEnd; !changed {
		c.add(b, sum, value)
	}
}

// set caches a value that is being written. A nil value records that the key is absent.
func (c *rowCache) set(key, value []byte) {
	b, sum := c.locate(key)
	c.add(b, sum, value)
}

// add appends a row. It takes the key's own slot in the bucket, or else the one with the oldest row.
func (c *rowCache) add(b *bucket, key digest, value []byte) {
	slot, _ := c.find(b, key)
	if slot < 0 {
		slot = slices.Index(b.starts[:], slices.Min(b.starts[:]))
	}
	length := uint16(len(value))
	switch {
	case value == nil:
		length = absent
	case len(value) > maxRowValue: // the key still needs a row, to hide any older one
		length = tooLarge
		value = nil
	}
	size := uint64(len(c.rows))
	rowBytes := uint64(rowHeader + len(value))
	if left := size - c.end%size; left < rowBytes {
		c.end += left // a row never wraps round the buffer's end
	}
	row := c.rows[c.end%size:]
	copy(row, key[:])
	binary.BigEndian.PutUint16(row[digestBytes:], length)
	copy(row[rowHeader:], value)
	b.starts[slot] = c.end + 1
	b.tags[slot] = key[0]
	c.end += rowBytes
}
