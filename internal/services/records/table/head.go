package table

import (
	"encoding/binary"
	"errors"
	"hash/crc32"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
)

// This file encodes a record's head: for the disk, and for another node.

// A head's flags. The disk and the wire share their numbers.
const (
	flagDeleted = 1 << iota
	flagCorrupt
	// flagMortal, only on the wire, says that the record has a time of death.
	flagMortal
	// flagExpired, only on the wire, says that this time is past. The lifetime is then the time since.
	flagExpired
	flagLapsed
)

// flags returns those of r's flags that are kept on the disk.
func (r *Record) flags() (flags byte) {
	if r.Deleted {
		flags |= flagDeleted
	}
	if r.Corrupt {
		flags |= flagCorrupt
	}
	if r.Lapsed {
		flags |= flagLapsed
	}
	return flags
}

// The offsets of a stored head's fields.
const (
	versionTimeAt   = 0
	writerAt        = 8
	expiresAt       = 16
	flagsAt         = 24
	valueSizeAt     = 25
	valueChecksumAt = 29
	headChecksumAt  = 33
	headSize        = 37
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

func checksum(data []byte) uint32 { return crc32.Checksum(data, castagnoli) }

// headChecksum covers the key too, so that a head under the wrong key counts as damaged.
func headChecksum(fields, key []byte) uint32 { return crc32.Update(checksum(fields), castagnoli, key) }

// encodeHead returns r's head as the disk keeps it.
func encodeHead(r *Record) []byte {
	order := binary.BigEndian
	stored := make([]byte, headSize)
	order.PutUint64(stored[versionTimeAt:], r.Version.Time)
	order.PutUint64(stored[writerAt:], r.Version.Writer)
	order.PutUint64(stored[expiresAt:], uint64(r.Expires))
	stored[flagsAt] = r.flags()
	order.PutUint32(stored[valueSizeAt:], uint32(r.size))
	order.PutUint32(stored[valueChecksumAt:], r.checksum)
	order.PutUint32(stored[headChecksumAt:], headChecksum(stored[:headChecksumAt], r.Key))
	return stored
}

// decodeHead reads what encodeHead wrote. The record's Key is key itself, not a copy.
// A damaged head gives a Corrupt record with no version, which any copy with a version replaces.
func decodeHead(key, stored []byte) Record {
	order := binary.BigEndian
	intact := len(stored) == headSize && order.Uint32(stored[headChecksumAt:]) == headChecksum(stored[:headChecksumAt], key)
	if !intact {
		return Record{Key: key, Corrupt: true}
	}
	flags := stored[flagsAt]
	return Record{
		Key: key,
		Version: Version{
			Time:   order.Uint64(stored[versionTimeAt:]),
			Writer: order.Uint64(stored[writerAt:]),
		},
		Expires:  Time(order.Uint64(stored[expiresAt:])),
		Deleted:  flags&flagDeleted != 0,
		Lapsed:   flags&flagLapsed != 0,
		Corrupt:  flags&flagCorrupt != 0,
		size:     int(order.Uint32(stored[valueSizeAt:])),
		checksum: order.Uint32(stored[valueChecksumAt:]),
	}
}

// WriteHead writes r's head for another node. The time of death goes as a lifetime, which
// is its distance from now, so that it does not matter whether the two clocks agree.
func (r *Record) WriteHead(w *pack.Writer, now Time) {
	flags := r.flags()
	var lifetime Time
	if r.Expires != 0 {
		flags |= flagMortal
		lifetime = r.Expires - now
	}
	if lifetime < 0 {
		flags |= flagExpired
		lifetime = -lifetime
	}
	w.Bin(r.Key)
	w.Uint(r.Version.Time)
	w.Uint(r.Version.Writer)
	w.Uint(uint64(flags))
	w.Uint(uint64(lifetime))
}

var errHead = errors.New("a record's key, version or lifetime is out of range")

// ReadKey reads a key, and fails the reader if it is too long. The key is a slice of the input.
func ReadKey(r *pack.Reader) []byte {
	key := r.Bin()
	if len(key) > MaxKey {
		r.Fail(errHead)
	}
	return key
}

// ReadHead reads what WriteHead wrote, and turns the lifetime into a time by this node's clock.
func ReadHead(r *pack.Reader, now Time) Record {
	var head Record
	head.Key = ReadKey(r)
	head.Version.Time = r.Uint()
	head.Version.Writer = r.Uint()
	flags := r.Uint()
	lifetime := r.Uint()
	if head.Version.Time > maxTime || lifetime > maxTime {
		r.Fail(errHead)
	}
	head.Deleted = flags&flagDeleted != 0
	head.Lapsed = head.Deleted && flags&flagLapsed != 0
	head.Corrupt = flags&flagCorrupt != 0
	switch {
	case flags&flagExpired != 0:
		const earliest = 1 // since 0 stands for never
		head.Expires = max(now-Time(lifetime), earliest)
	case flags&flagMortal != 0 || head.Deleted: // a tombstone with no time would never be purged
		head.Expires = now + Time(lifetime)
	}
	return head
}
