package table

import (
	"bytes"
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/arcs"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Summary stands for the keys and versions in a range. Two ranges with equal
// summaries hold the same.
type Summary struct {
	Count uint64
	// Sum adds up a hash of each record, so a change needs no scan.
	Sum [2]uint64
}

// Add counts r in, or with a sign of -1 takes it out.
func (s *Summary) Add(r *Record, sign int) {
	if !r.Exists() {
		return
	}
	var room [MaxKey + 17]byte
	order := binary.BigEndian
	text := order.AppendUint64(order.AppendUint64(room[:0], r.Version.Time), r.Version.Writer)
	hash := sha256.Sum256(append(append(text, r.summaryFlags()), r.Key...))
	s.Count += uint64(sign)
	s.Sum[0] += uint64(sign) * order.Uint64(hash[:])
	s.Sum[1] += uint64(sign) * order.Uint64(hash[8:])
}

// maxWatched bounds the summaries kept current. A node is asked about the same
// few ranges time after time, so an idle one never scans.
const maxWatched = 32

// summing is the summaries of a range's parts, as far as they have been scanned.
type summing struct {
	keys  ring.Range
	parts []ring.Range
	sums  []Summary
	// cursor is the last place scanned.
	cursor place
	ended  bool
}

// Summarize returns the summaries of keys cut into parts, a power of two. It
// scans at most a few chunks, and returns nil if it must be called again.
func (t *Table) Summarize(kv KV, keys ring.Range, parts int) ([]Summary, error) {
	if kv != t.summed {
		t.watched, t.summed = nil, kv
	}
	s := t.watch(keys, arcs.Cut(keys, parts))
	if !s.ended {
		var err error
		left := 8 * Chunk
		s.ended, err = t.scan(kv, keys, s.cursor, func(p place, head *Record) bool {
			s.of(p.id()).Add(head, 1)
			s.cursor = append(s.cursor[:0], p...)
			left--
			return left > 0
		})
		if !s.ended {
			return nil, err
		}
	}
	if parts > 1 { // it served one repair, and would slow every write
		t.watched = t.watched[:len(t.watched)-1]
	}
	return slices.Clone(s.sums), nil
}

// watch returns the watched entry for a range, as the last one.
func (t *Table) watch(keys ring.Range, parts []ring.Range) *summing {
	s := &summing{keys: keys, parts: parts, sums: make([]Summary, len(parts))}
	if i := slices.IndexFunc(t.watched, func(w *summing) bool { return slices.Equal(w.parts, parts) }); i >= 0 {
		s = t.watched[i]
		t.watched = slices.Delete(t.watched, i, i+1)
	} else if len(t.watched) == maxWatched {
		// One that is under way is kept if possible, or it might never end.
		i = max(slices.IndexFunc(t.watched, func(w *summing) bool { return w.ended }), 0)
		t.watched = slices.Delete(t.watched, i, i+1)
	}
	t.watched = append(t.watched, s)
	return s
}

func (s *summing) of(id ring.ID) *Summary {
	return &s.sums[slices.IndexFunc(s.parts, func(part ring.Range) bool { return part.Contains(id) })]
}

func (s *summing) changed(p place, old, next *Record) {
	if s.keys.Contains(p.id()) && (s.ended || s.scanned(p)) {
		s.of(p.id()).Add(old, -1)
		s.of(p.id()).Add(next, 1)
	}
}

func (s *summing) scanned(p place) bool {
	if s.cursor == nil {
		return false
	}
	start := s.keys.From.Next()
	return cmp.Or(p.id().Sub(start).Compare(s.cursor.id().Sub(start)), bytes.Compare(p.key(), s.cursor.key())) <= 0
}
