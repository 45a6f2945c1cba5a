package table

import (
	"cmp"
	"time"
)

// MaxKey is the length of the longest key.
const MaxKey = 512

// Time is microseconds since 1970, by this node's clock.
type Time int64

// TimeOf returns a date as a Time.
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) }

// maxTime bounds the times that come from other nodes, so that sums of times cannot overflow.
const maxTime = 1 << 60

// MaxVersionTime is the latest time that a version from outside the store may have.
// It leaves room for the later writes of that key, each of which needs a later time.
const MaxVersionTime = maxTime / 2

// A Version orders the writes of one key. The zero value is before them all.
type Version struct {
	// Time is by the writer's clock, or else just past the time of the key's last version.
	Time uint64
	// Writer is random, and breaks ties.
	Writer uint64
}

// Compare returns -1, 0 or 1 as v is before, equal to or after other.
func (v Version) Compare(other Version) int {
	if v.Time != other.Time {
		return cmp.Compare(v.Time, other.Time)
	}
	return cmp.Compare(v.Writer, other.Writer)
}

// A Record is one version of a key. Without its Value it is called a head.
type Record struct {
	Key     []byte
	Version Version
	// Expires is when the record dies or died; 0 for never.
	Expires Time
	// Deleted marks a tombstone, which has no value.
	Deleted bool
	// Lapsed marks a tombstone that a node has made of an expired value, by its own clock alone.
	Lapsed bool
	// Corrupt marks a record whose value or head is lost. Any good copy replaces it.
	Corrupt bool
	Value   []byte

	// size and checksum are the value's. A table sets them, so that its heads have them too.
	size     int
	checksum uint32
}

// Exists reports whether r is a record at all, if only a tombstone. A head that
// was damaged on the disk has lost its version, but exists.
func (r *Record) Exists() bool { return r.Version != Version{} || r.Corrupt }

// existsUndeleted reports whether r is a record other than a tombstone. It may have expired, or be corrupt.
func (r *Record) existsUndeleted() bool { return r.Exists() && !r.Deleted }

// Size returns the length of the value of a head that a table returned.
func (r *Record) Size() int { return r.size }

// Live reports whether r exists, is no tombstone, and has not expired by now.
func (r *Record) Live(now Time) bool {
	expired := r.Expires != 0 && now >= r.Expires
	return r.existsUndeleted() && !expired
}

// Final reports whether r is a tombstone that no live copy of its version can outvote:
// a delete, or an expiry that a quorum has agreed on.
func (r *Record) Final() bool { return r.Deleted && !r.Lapsed && !r.Corrupt }

// Replaces reports whether r is a better copy of its key than other: a later version, or
// the same version with a higher rank.
func (r *Record) Replaces(other *Record) bool {
	if order := r.Version.Compare(other.Version); order != 0 {
		return order > 0
	}
	return r.rank() > other.rank()
}

// A rank orders the copies of one version, from worst to best.
type rank int

const (
	rankAbsent rank = iota
	rankCorrupt
	// rankValue is also a Lapsed tombstone's, so that one node's clock cannot end a value on the others.
	rankValue
	rankFinal
)

func (r *Record) rank() rank {
	switch {
	case !r.Exists():
		return rankAbsent
	case r.Corrupt:
		return rankCorrupt
	case !r.Final():
		return rankValue
	}
	return rankFinal
}
