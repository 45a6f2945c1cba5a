package arcs

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Value is what a Map holds. Its zero value stands for none.
type Value[T any] interface {
	comparable
	// Equal reports whether two arcs that touch may be joined into one.
	Equal(other T) bool
}

// A Map gives ids a value, by whole arcs. The zero Map gives each the zero value.
type Map[T Value[T]] struct {
	entries []entry[T] // in order; none overlaps another, or touches an equal one
}

type entry[T any] struct {
	span
	value T
}

// A Piece is a range throughout which a Map has one value.
type Piece[T any] struct {
	Keys  ring.Range
	Value T
}

// Len returns the number of arcs that have a value.
func (m *Map[T]) Len() int { return len(m.entries) }

// search returns the index of the first entry that ends at or after id.
func (m *Map[T]) search(id ring.ID) int {
	i, _ := slices.BinarySearchFunc(m.entries, id, func(e entry[T], id ring.ID) int { return e.last.Compare(id) })
	return i
}

// Get returns the value of id.
func (m *Map[T]) Get(id ring.ID) (value T) {
	if i := m.search(id); i < len(m.entries) && !id.Less(m.entries[i].first) {
		value = m.entries[i].value
	}
	return value
}

// Set gives all of keys a value. The zero value takes no room.
func (m *Map[T]) Set(keys ring.Range, value T) {
	for _, sp := range Of(keys) {
		m.setSpan(sp, value)
	}
}

func (m *Map[T]) setSpan(sp span, value T) {
	var none T
	var replacement []entry[T]
	from := m.search(sp.first)
	to := m.search(sp.last)
	if from < len(m.entries) && m.entries[from].first.Less(sp.first) {
		before := m.entries[from]
		before.last = sp.first.Prev()
		replacement = append(replacement, before)
	}
	if value != none {
		replacement = append(replacement, entry[T]{sp, value})
	}
	if to < len(m.entries) && !sp.last.Less(m.entries[to].first) {
		if after := m.entries[to]; after.last != sp.last {
			after.first = sp.last.Next()
			replacement = append(replacement, after)
		}
		to++
	}
	m.entries = slices.Replace(m.entries, from, to, replacement...)
	for i := from + len(replacement); i >= from; i-- {
		m.joinWithPrevious(i)
	}
}

func (m *Map[T]) joinWithPrevious(i int) {
	if i == 0 || i >= len(m.entries) {
		return
	}
	previous := &m.entries[i-1]
	if previous.last.Next() == m.entries[i].first && previous.value.Equal(m.entries[i].value) {
		previous.last = m.entries[i].last
		m.entries = slices.Delete(m.entries, i, i+1)
	}
}

// Trim forgets arcs, far from one id, until at most limit are left.
func (m *Map[T]) Trim(limit int, keep ring.ID) {
	for len(m.entries) > limit {
		far := (m.search(keep) + len(m.entries)/2) % len(m.entries)
		m.entries = slices.Delete(m.entries, far, far+1)
	}
}

// Pieces cuts keys wherever the value changes, and returns the parts in ring order. It includes those with no value.
func (m *Map[T]) Pieces(keys ring.Range) []Piece[T] {
	var pieces []Piece[T]
	for from := keys.From; ; {
		value, last := m.runFrom(from.Next())
		rest := ring.Range{From: from, To: keys.To}
		if !rest.Contains(last) {
			last = keys.To
		}
		if end := len(pieces) - 1; end >= 0 && pieces[end].Value.Equal(value) { // across id 0
			pieces[end].Keys.To = last
		} else {
			pieces = append(pieces, Piece[T]{Keys: ring.Range{From: from, To: last}, Value: value})
		}
		if last == keys.To {
			return pieces
		}
		from = last
	}
}

// runFrom returns the value of id, and the last id of its entry or of the gap that it lies in.
func (m *Map[T]) runFrom(id ring.ID) (value T, last ring.ID) {
	switch i := m.search(id); {
	case i == len(m.entries):
		return value, top
	case id.Less(m.entries[i].first):
		return value, m.entries[i].first.Prev()
	default:
		return m.entries[i].value, m.entries[i].last
	}
}

// Meeting returns the arcs that have a value and share an id with keys, each whole. None wraps.
func (m *Map[T]) Meeting(keys ring.Range) []Piece[T] {
	var met []Piece[T]
	for _, e := range m.entries {
		if keys.Contains(e.last) || (Set{e.span}).Contains(keys.To) {
			met = append(met, Piece[T]{Keys: ring.Range{From: e.first.Prev(), To: e.last}, Value: e.value})
		}
	}
	return met
}

// Where returns the ids that have a value which matches.
func (m *Map[T]) Where(matches func(T) bool) Set {
	var s Set
	for _, e := range m.entries {
		if matches(e.value) {
			s = append(s, e.span)
		}
	}
	return s.Union(nil)
}
