package cast

import (
	"sort"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

const (
	// Retention is the longest that a member keeps a broadcast.
	Retention = time.Minute
	// maxLogged bounds the broadcasts that are kept, besides their age and their bytes.
	maxLogged = 16384
	// Once no client still needs a broadcast, it is kept only to repair neighbours,
	// and only while the log is within maxBytes / repairDivisor.
	repairDivisor = 4
)

// Log is the broadcasts that a member has begun or delivered lately, in that order. They are
// numbered from 0 since the node's start, and a broadcast's number is called its cursor.
type Log struct {
	// Grown is called after each addition, so that the clients that wait for a broadcast can be answered.
	Grown func()
	// Awaited reports whether some client has yet to fetch the broadcast at a cursor. See repairDivisor.
	Awaited func(cursor uint64) bool

	env *machine.Env
	// dropped is told of each copy that leaves the log.
	dropped func(*Copy)
	copies  []*Copy
	// first is the cursor of copies[0].
	first uint64
	// bytes is the size of the copies' payloads.
	bytes, maxBytes int64
	// expiry runs trim when the oldest copy has been kept for Retention.
	expiry machine.Timer
}

// init readies an empty log, for a node that has no clients until Grown and Awaited are replaced.
func (l *Log) init(env *machine.Env, maxBytes int64, dropped func(*Copy)) {
	l.Grown = func() {}
	l.Awaited = func(uint64) bool { return false }
	l.env = env
	l.dropped = dropped
	l.maxBytes = maxBytes
	l.expiry.Do = l.trim
}

func (l *Log) empty() bool { return len(l.copies) == 0 }

// End returns the cursor of the next broadcast.
func (l *Log) End() uint64 { return l.first + uint64(len(l.copies)) }

// CursorAt returns the cursor of the first broadcast that was added after a time and is still kept, or else End.
func (l *Log) CursorAt(since time.Duration) uint64 {
	index := sort.Search(len(l.copies), func(i int) bool { return l.copies[i].loggedAt > since })
	return l.first + uint64(index)
}

// From returns the broadcasts from a cursor on that are still kept, and the cursor of the first.
func (l *Log) From(cursor uint64) (start uint64, copies []*Copy) {
	switch {
	case cursor < l.first:
		start = l.first
	case cursor > l.End():
		start = l.End()
	default:
		start = cursor
	}
	return start, l.copies[start-l.first:]
}

// add appends a copy that is whole, and calls Grown. Older ones may have to make way.
func (l *Log) add(c *Copy) {
	c.loggedAt = l.env.Now
	l.copies = append(l.copies, c)
	l.bytes += int64(c.Size())
	l.trim()
	l.Grown()
}

// trim drops the oldest copies while they have expired or the log is overfull, and sets the timer for the next expiry.
func (l *Log) trim() {
	for !l.empty() {
		timeLeft := l.copies[0].loggedAt + Retention - l.env.Now
		if timeLeft > 0 && !l.overfull() {
			l.env.FireWithin(&l.expiry, timeLeft)
			return
		}
		l.dropOldest()
	}
}

// overfull reports whether the oldest copy must go, for the log's count or its bytes.
func (l *Log) overfull() bool {
	switch {
	case len(l.copies) > maxLogged:
		return true
	case len(l.copies) == 1: // the newest is kept however large it is
		return false
	case l.bytes > l.maxBytes:
		return true
	}
	bytesForRepair := l.maxBytes / repairDivisor
	return l.bytes > bytesForRepair && !l.Awaited(l.first)
}

func (l *Log) dropOldest() {
	oldest := l.copies[0]
	l.copies[0] = nil // so that its memory can be freed
	l.copies = l.copies[1:]
	l.first++
	l.bytes -= int64(oldest.Size())
	l.dropped(oldest)
}
