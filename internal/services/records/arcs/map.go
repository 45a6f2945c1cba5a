package arcs

import (
	"slices"

	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Value is what a Map holds. Its zero value stands for none.
type Value[T any] interface {
	comparable
	// Equal reports whether two arcs that touch may be joined into one. Either value may be the zero value.
	Equal(other T) bool
}

// A Map gives ids a value, by whole arcs. The zero Map gives each the zero value.
type Map[T Value[T]] struct {
	entries []entry[T] // in order; none overlaps another, or touches an equal one
}

// An entry gives the ids of a span a value, which is never the zero value.
type entry[T any] struct {
	span
	value T
}

// A Piece is a range throughout which a Map has one value.
type Piece[T any] struct {
	Keys  ring.Range
	Value T
}

// Len returns the number of arcs that have a value. One that passes id 0 counts as two.
func (m *Map[T]) Len() int { return len(m.entries) }

// search returns the index of the first entry that ends at or after id.
func (m *Map[T]) search(id ring.ID) int {
	i, _ := slices.BinarySearchFunc(m.entries, id, func(e entry[T], id ring.ID) int { return e.last.Compare(id) })
	return i
}

// entryContains reports whether there is an entry at index i, and id lies in it.
func (m *Map[T]) entryContains(i int, id ring.ID) bool {
	return i < len(m.entries) && m.entries[i].contains(id)
}

// Get returns the value of id, or the zero value if it has none.
func (m *Map[T]) Get(id ring.ID) (value T) {
	if i := m.search(id); m.entryContains(i, id) {
		value = m.entries[i].value
	}
	return value
}

// Set gives all of keys a value. To give them the zero value is to forget them.
func (m *Map[T]) Set(keys ring.Range, value T) {
	for _, sp := range Of(keys) {
		m.setSpan(sp, value)
	}
}

// setSpan replaces the entries that overlap sp by up to three: the part of the first that
// lies before sp, an entry for sp itself, and the part of the last that lies after sp.
func (m *Map[T]) setSpan(sp span, value T) {
	var replacement []entry[T]

	// The entries that overlap sp will be m.entries[from:to].
	from := m.search(sp.first)
	if m.entryContains(from, sp.first) && m.entries[from].first != sp.first {
		before := m.entries[from]
		before.last = sp.first.Prev()
		replacement = append(replacement, before)
	}

	var none T
	if value != none {
		replacement = append(replacement, entry[T]{span: sp, value: value})
	}

	to := m.search(sp.last)
	if m.entryContains(to, sp.last) {
		if after := m.entries[to]; after.last != sp.last {
			after.first = sp.last.Next()
			replacement = append(replacement, after)
		}
		to++
	}

	m.entries = slices.Replace(m.entries, from, to, replacement...)
	// Look at each new seam, from the last, since a join moves the entries after it.
	for i := from + len(replacement); i >= from; i-- {
		m.joinWithPrevious(i)
	}
}

// joinWithPrevious makes one entry of those at i-1 and i, if both exist, touch, and have equal values.
func (m *Map[T]) joinWithPrevious(i int) {
	if i == 0 || i >= len(m.entries) {
		return
	}
	previous := &m.entries[i-1]
	current := &m.entries[i]
	touch := previous.last.Next() == current.first
	if touch && previous.value.Equal(current.value) {
		previous.last = current.last
		m.entries = slices.Delete(m.entries, i, i+1)
	}
}

// Trim forgets arcs until at most limit are left. Each time it takes the arc that is
// half way round the list from centre, so those near that id stay.
func (m *Map[T]) Trim(limit int, centre ring.ID) {
	for len(m.entries) > limit {
		opposite := (m.search(centre) + len(m.entries)/2) % len(m.entries)
		m.entries = slices.Delete(m.entries, opposite, opposite+1)
	}
}

// Pieces cuts keys wherever the value changes, and returns the parts in ring order. It includes those with no value.
func (m *Map[T]) Pieces(keys ring.Range) []Piece[T] {
	var pieces []Piece[T]
	rest := keys
	for {
		value, last := m.valueAndEndAt(rest.From.Next())
		if !rest.Contains(last) {
			last = rest.To
		}
		// No entry or gap passes id 0, so a piece that does is made of two.
		continuesPrevious := len(pieces) > 0 && pieces[len(pieces)-1].Value.Equal(value)
		if continuesPrevious {
			pieces[len(pieces)-1].Keys.To = last
		} else {
			pieces = append(pieces, Piece[T]{Keys: ring.Range{From: rest.From, To: last}, Value: value})
		}
		if last == rest.To {
			return pieces
		}
		rest.From = last
	}
}

// valueAndEndAt returns the value of id, and the last id of the entry or the gap that id lies in.
func (m *Map[T]) valueAndEndAt(id ring.ID) (value T, last ring.ID) {
	var none T
	i := m.search(id)
	switch {
	case i == len(m.entries): // in the gap after the last entry
		return none, highestID
	case id.Less(m.entries[i].first): // in the gap before entry i
		return none, m.entries[i].first.Prev()
	}
	return m.entries[i].value, m.entries[i].last
}

// Meeting returns the arcs that have a value and share an id with keys. It does not cut them
// to keys. But an arc that passes id 0 counts as two, of which it may return only one.
func (m *Map[T]) Meeting(keys ring.Range) []Piece[T] {
	var met []Piece[T]
	for _, e := range m.entries {
		// Two arcs share an id just if one of them contains the other's last.
		if keys.Contains(e.last) || e.contains(keys.To) {
			met = append(met, Piece[T]{Keys: e.asRange(), Value: e.value})
		}
	}
	return met
}

// Where returns the ids that have a value which matches.
func (m *Map[T]) Where(matches func(T) bool) Set {
	var spans []span
	for _, e := range m.entries {
		if matches(e.value) {
			spans = append(spans, e.span)
		}
	}
	return setOf(spans)
}
