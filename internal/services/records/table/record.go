package table

import (
	"cmp"
	"errors"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
)

// MaxKey is the length of the longest key.
const MaxKey = 512

// Time is microseconds since 1970, by this node's clock.
type Time int64

// TimeOf returns a date as a Time.
func TimeOf(t time.Time) Time { return Time(t.UnixMicro()) }

// maxTime keeps sums of times from overflowing.
const maxTime = 1 << 60

// MaxVersionTime leaves later writes room to go on from it.
const MaxVersionTime = maxTime / 2

// A Version orders the writes of one key. The zero value is before them all.
type Version struct {
	// Time is the writer's, or just past the key's last version. Writer is random, and breaks ties.
	Time, Writer uint64
}

// Compare returns -1, 0 or 1 as v is before, equal to or after other.
func (v Version) Compare(other Version) int {
	return cmp.Or(cmp.Compare(v.Time, other.Time), cmp.Compare(v.Writer, other.Writer))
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
	// Corrupt marks a record whose value is lost. Any good copy replaces it.
	Corrupt bool
	Value   []byte

	size     int
	checksum uint32
}

// Exists reports whether r is a record at all, if only a tombstone.
func (r *Record) Exists() bool { return r.Version != Version{} || r.Corrupt }

// Size returns the length of the value of a head that a table returned.
func (r *Record) Size() int { return r.size }

// Live reports whether r has a value at a time.
func (r *Record) Live(now Time) bool {
	return r.Exists() && !r.Deleted && (r.Expires == 0 || now < r.Expires)
}

// Final reports whether r is a tombstone that no live copy of its version can outvote:
// a delete, or an expiry that a quorum has agreed on.
func (r *Record) Final() bool { return r.Deleted && !r.Lapsed && !r.Corrupt }

// Replaces reports whether r is a better copy of its key than other.
func (r *Record) Replaces(other *Record) bool {
	if order := r.Version.Compare(other.Version); order != 0 {
		return order > 0
	}
	return r.rank() > other.rank()
}

// rank orders the copies of one version.
func (r *Record) rank() int {
	switch {
	case !r.Exists():
		return 0
	case r.Corrupt:
		return 1
	case !r.Final():
		return 2
	}
	return 3
}

const (
	flagDeleted = 1 << iota
	flagCorrupt
	flagMortal  // on the wire only
	flagExpired // likewise: the lifetime is the time since, not until
	flagLapsed
)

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

// summaryFlags leaves out whether a value has lapsed, since each node decides that at its own moment.
func (r *Record) summaryFlags() byte {
	if r.Final() {
		return flagDeleted
	}
	return r.flags() & flagCorrupt
}

// WriteHead writes r's head for another node. The lifetime goes as the time
// left, so that it does not matter whether their clocks agree.
func (r *Record) WriteHead(w *pack.Writer, now Time) {
	flags, left := r.flags(), Time(0)
	if r.Expires != 0 {
		flags, left = flags|flagMortal, r.Expires-now
	}
	if left < 0 {
		flags, left = flags|flagExpired, -left
	}
	w.Bin(r.Key)
	w.Uint(r.Version.Time)
	w.Uint(r.Version.Writer)
	w.Uint(uint64(flags))
	w.Uint(uint64(left))
}

var errHead = errors.New("a record's key, version or lifetime is out of range")

// ReadKey reads a key, which is a slice of the input.
func ReadKey(r *pack.Reader) []byte {
	key := r.Bin()
	if len(key) > MaxKey {
		r.Fail(errHead)
	}
	return key
}

// ReadHead reads what WriteHead wrote.
func ReadHead(r *pack.Reader, now Time) Record {
	head := Record{Key: ReadKey(r), Version: Version{Time: r.Uint(), Writer: r.Uint()}}
	flags, left := r.Uint(), r.Uint()
	if head.Version.Time > maxTime || left > maxTime {
		r.Fail(errHead)
	}
	head.Deleted = flags&flagDeleted != 0
	head.Lapsed = head.Deleted && flags&flagLapsed != 0
	head.Corrupt = flags&flagCorrupt != 0
	switch {
	case flags&flagExpired != 0:
		head.Expires = max(now-Time(left), 1)
	case flags&flagMortal != 0 || head.Deleted:
		head.Expires = now + Time(left)
	}
	return head
}
