package arcs

import (
	"iter"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// maxEntries bounds a Map.
const maxEntries = 1024

// A Map gives ids a value, by whole arcs. The zero Map gives each the zero value.
// When it is full, setting an arc forgets one that lies far from it.
type Map[T comparable] struct {
	entries []entry[T] // in order, and none overlaps another
}

type entry[T comparable] struct {
	span
	value T
}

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
	var none T
	for _, sp := range Of(keys) {
		from, to := m.search(sp.first), m.search(sp.last)
		var pieces []entry[T]
		if from < len(m.entries) && m.entries[from].first.Less(sp.first) {
			pieces = append(pieces, entry[T]{span{m.entries[from].first, sp.first.Prev()}, m.entries[from].value})
		}
		if value != none {
			pieces = append(pieces, entry[T]{sp, value})
		}
		if to < len(m.entries) && !sp.last.Less(m.entries[to].first) {
			if last := m.entries[to]; last.last != sp.last {
				pieces = append(pieces, entry[T]{span{sp.last.Next(), last.last}, last.value})
			}
			to++
		}
		m.entries = slices.Replace(m.entries, from, to, pieces...)
		for len(m.entries) > maxEntries {
			far := (from + maxEntries/2) % maxEntries
			m.entries = slices.Delete(m.entries, far, far+1)
		}
	}
}

// Meeting returns the arcs that have a value and share an id with keys, each whole.
// The map may change meanwhile.
func (m *Map[T]) Meeting(keys ring.Range) iter.Seq2[ring.Range, T] {
	met := slices.DeleteFunc(slices.Clone(m.entries), func(e entry[T]) bool {
		return !keys.Contains(e.last) && !(Set{e.span}).Contains(keys.To)
	})
	return func(yield func(ring.Range, T) bool) {
		for _, e := range met {
			if !yield(ring.Range{From: e.first.Prev(), To: e.last}, e.value) {
				return
			}
		}
	}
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
