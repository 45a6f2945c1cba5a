package cast

import (
	"sort"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

const (
	// Retention is how long a member keeps a broadcast.
	Retention = time.Minute
	// maxLogged bounds the broadcasts that are kept, besides their age and their bytes.
	maxLogged = 16384
	// One part in repairShare of the log's bytes is for the broadcasts that no client has yet to fetch.
	repairShare = 4
)

// Log is the broadcasts that a member has begun or delivered lately, in that order.
// A cursor counts those that came before one.
type Log struct {
	// Grown is called after each addition.
	Grown func()
	// Awaited reports whether some client has yet to fetch the broadcast at a cursor.
	Awaited func(cursor uint64) bool

	env             *machine.Env
	dropped         func(*Copy)
	copies          []*Copy
	first           uint64 // the cursor of copies[0]
	bytes, maxBytes int64
	expiry          machine.Timer
}

func (l *Log) init(env *machine.Env, maxBytes int64, dropped func(*Copy)) {
	l.env, l.maxBytes, l.dropped, l.expiry.Do, l.Grown = env, maxBytes, dropped, l.trim, func() {}
	l.Awaited = func(uint64) bool { return false }
}

// End returns the cursor of the next broadcast.
func (l *Log) End() uint64 { return l.first + uint64(len(l.copies)) }

// CursorAt returns the cursor of the first broadcast that came after a time.
func (l *Log) CursorAt(since time.Duration) uint64 {
	return l.first + uint64(sort.Search(len(l.copies), func(i int) bool { return l.copies[i].loggedAt > since }))
}

// From returns the broadcasts from a cursor on that are still kept, and the cursor of the first.
func (l *Log) From(cursor uint64) (start uint64, copies []*Copy) {
	start = min(max(cursor, l.first), l.End())
	return start, l.copies[start-l.first:]
}

func (l *Log) add(b *Copy) {
	b.loggedAt = l.env.Now
	l.copies, l.bytes = append(l.copies, b), l.bytes+int64(b.Size())
	l.trim()
	l.Grown()
}

func (l *Log) withinBytes() bool {
	return l.bytes <= l.maxBytes/repairShare || l.bytes <= l.maxBytes && l.Awaited(l.first)
}

// trim keeps the newest however large it is.
func (l *Log) trim() {
	for len(l.copies) > 0 {
		oldest := l.copies[0]
		left := oldest.loggedAt + Retention - l.env.Now
		if left > 0 && len(l.copies) <= maxLogged && (l.withinBytes() || len(l.copies) == 1) {
			l.env.Within(&l.expiry, left)
			return
		}
		l.copies[0] = nil
		l.copies, l.first, l.bytes = l.copies[1:], l.first+1, l.bytes-int64(oldest.Size())
		l.dropped(oldest)
	}
}
