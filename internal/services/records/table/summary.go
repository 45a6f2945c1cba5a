package table

import (
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Summary stands for the keys and versions in a range. If two nodes' summaries
// of a range are equal, neither has a record there that the other needs.
type Summary struct {
	// Count is the number of records, tombstones included.
	Count uint64
	// Sum adds up a 128-bit hash of each record, in two halves. So a write can update it, with no scan.
	Sum [2]uint64
}

// Add counts r in if sign is 1, and takes it out if sign is -1.
func (s *Summary) Add(r *Record, sign int) {
	if !r.Exists() {
		return
	}
	const versionAndFlagsSize = 8 + 8 + 1
	order := binary.BigEndian
	text := make([]byte, 0, versionAndFlagsSize+MaxKey) // of a constant size, so it is on the stack
	text = order.AppendUint64(text, r.Version.Time)
	text = order.AppendUint64(text, r.Version.Writer)
	text = append(text, r.summaryFlags())
	text = append(text, r.Key...)
	hash := sha256.Sum256(text)

	// The sums wrap round, so adding uint64(-1) times a number subtracts it.
	s.Count += uint64(sign)
	s.Sum[0] += uint64(sign) * order.Uint64(hash[:8])
	s.Sum[1] += uint64(sign) * order.Uint64(hash[8:16])
}

// summaryFlags returns the flags that go into r's hash. A Lapsed tombstone has the same as
// the value that it was, since each node lets a value lapse at its own moment.
func (r *Record) summaryFlags() byte {
	switch {
	case r.Final():
		return flagDeleted
	case r.Corrupt:
		return flagCorrupt
	}
	return 0
}

const (
	// maxTallies bounds the ranges whose summaries are kept current, since each slows every write.
	// A node is asked about the same few ranges time after time, so an idle one never scans.
	maxTallies = 32
	// summedAtOnce is how many heads one call of Summarize scans. It only reads, so it may take more than a Chunk.
	summedAtOnce = 8 * Chunk
)

// A tally is the summaries of one range's parts. A scan builds it, in as many steps as that
// takes. Every write to a record that the scan has passed updates it.
type tally struct {
	keys  ring.Range
	parts []ring.Range
	sums  []Summary // one for each part
	// cursor is the last place scanned, or nil.
	cursor place
	// complete is set once the scan has reached the end of keys.
	complete bool
}

// Summarize cuts keys into parts, a power of two, and returns the summary of each. A range too short to cut
// has one summary. It scans at most summedAtOnce heads in one call, and returns nil if it must be called again.
// If parts is 1 it keeps the tally, so the next call about that range needs no scan.
func (t *Table) Summarize(kv KV, keys ring.Range, parts int) ([]Summary, error) {
	if kv != t.talliedKV { // the disk has lost writes, which the tallies may count
		t.tallies = nil
		t.talliedKV = kv
	}
	current := t.useTally(keys, arcs.Cut(keys, parts))
	if !current.complete {
		err := t.scanFurther(kv, current)
		if !current.complete {
			return nil, err
		}
	}
	if parts > 1 {
		// Only one repair asks for these parts, so their tally is not worth keeping. It is the last in the list.
		t.tallies = t.tallies[:len(t.tallies)-1]
	}
	return slices.Clone(current.sums), nil
}

// scanFurther adds the next summedAtOnce heads to a tally that is not complete.
func (t *Table) scanFurther(kv KV, current *tally) (err error) {
	scanned := 0
	current.complete, err = t.scan(kv, current.keys, current.cursor, func(p place, head *Record) bool {
		current.summaryOf(p.id()).Add(head, 1)
		current.cursor = append(current.cursor[:0], p...) // a copy, in the old cursor's buffer
		scanned++
		return scanned < summedAtOnce
	})
	return err
}

// useTally finds or begins the tally of these parts, and puts it last in the list, as the most recently used.
// To make room for a new one it may forget another.
func (t *Table) useTally(keys ring.Range, parts []ring.Range) *tally {
	var used *tally
	at := slices.IndexFunc(t.tallies, func(kept *tally) bool { return slices.Equal(kept.parts, parts) })
	if at >= 0 {
		used = t.tallies[at]
		t.tallies = slices.Delete(t.tallies, at, at+1)
	} else {
		used = &tally{keys: keys, parts: parts, sums: make([]Summary, len(parts))}
		if len(t.tallies) == maxTallies {
			t.evictTally()
		}
	}
	t.tallies = append(t.tallies, used)
	return used
}

// evictTally forgets the least recently used of the complete tallies. It forgets one whose scan is
// under way only if there is no other, since a scan that must keep starting again might never end.
func (t *Table) evictTally() {
	at := slices.IndexFunc(t.tallies, func(kept *tally) bool { return kept.complete })
	if at < 0 {
		at = 0
	}
	t.tallies = slices.Delete(t.tallies, at, at+1)
}

// summaryOf returns the summary of the part that id lies in. The id must be in the tally's range.
func (t *tally) summaryOf(id ring.ID) *Summary {
	at := slices.IndexFunc(t.parts, func(part ring.Range) bool { return part.Contains(id) })
	return &t.sums[at]
}

// replace counts next in place of old. If the scan has yet to reach their place, it leaves next to the scan.
func (t *tally) replace(p place, old, next *Record) {
	if t.keys.Contains(p.id()) && t.hasScanned(p) {
		summary := t.summaryOf(p.id())
		summary.Add(old, -1)
		summary.Add(next, 1)
	}
}

// hasScanned reports whether the scan has reached p, which is in the tally's range.
func (t *tally) hasScanned(p place) bool {
	if t.complete {
		return true
	}
	if t.cursor == nil {
		return false
	}
	if p.id() == t.cursor.id() {
		return bytes.Compare(p.key(), t.cursor.key()) <= 0
	}
	// The range may pass the ring's zero, so compare the distances from its start.
	start := t.keys.From.Next()
	return p.id().Sub(start).Less(t.cursor.id().Sub(start))
}
