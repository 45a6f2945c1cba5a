// Package arcs is sets and maps of ids, made of whole arcs of the ring.
package arcs

import (
	"errors"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/internal/pack"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A span is the ids from first to last, both included. It does not wrap.
type span struct {
	first, last ring.ID
}

// A Set is spans in order, no two of which touch. It is never changed in place.
// The zero value is empty.
type Set []span

var zero, top = ring.ID{}, ring.ID{}.Prev()

// Whole returns the set of all ids.
func Whole() Set { return Set{{zero, top}} }

// Of returns the ids in r.
func Of(r ring.Range) Set {
	first := r.From.Next()
	switch {
	case r.From == r.To:
		return Whole()
	case r.To.Less(first):
		return Set{{zero, r.To}, {first, top}}
	}
	return Set{{first, r.To}}
}

// Ranges returns the set as ranges, none of which wraps.
func (s Set) Ranges() []ring.Range {
	ranges := make([]ring.Range, len(s))
	for i, sp := range s {
		ranges[i] = ring.Range{From: sp.first.Prev(), To: sp.last}
	}
	return ranges
}

// Contains reports whether id is in s.
func (s Set) Contains(id ring.ID) bool {
	return slices.ContainsFunc(s, func(sp span) bool { return !id.Less(sp.first) && !sp.last.Less(id) })
}

// Covers reports whether all of other is in s.
func (s Set) Covers(other Set) bool { return len(other.Without(s)) == 0 }

// Meets reports whether any id is both in s and in keys.
func (s Set) Meets(keys ring.Range) bool { return len(s.Intersect(Of(keys))) > 0 }

// Union returns the ids in either set.
func (s Set) Union(other Set) Set {
	all := slices.Concat(s, other)
	slices.SortFunc(all, func(a, b span) int { return a.first.Compare(b.first) })
	var union Set
	for _, sp := range all {
		end := len(union) - 1
		switch {
		case end < 0 || union[end].last != top && union[end].last.Next().Less(sp.first):
			union = append(union, sp)
		case union[end].last.Less(sp.last):
			union[end].last = sp.last
		}
	}
	return union
}

// Without returns the ids in s that are not in other.
func (s Set) Without(other Set) Set { return s.complement().Union(other).complement() }

// Intersect returns the ids in both sets.
func (s Set) Intersect(other Set) Set { return s.Without(other.complement()) }

func (s Set) complement() Set {
	var gaps Set
	next := zero
	for _, sp := range s {
		if sp.first != next {
			gaps = append(gaps, span{next, sp.first.Prev()})
		}
		if sp.last == top {
			return gaps
		}
		next = sp.last.Next()
	}
	return append(gaps, span{next, top})
}

// Write writes the first and the last id of each arc.
func (s Set) Write(w *pack.Writer) {
	w.Array(2 * len(s))
	for _, sp := range s {
		w.ID(sp.first)
		w.ID(sp.last)
	}
}

var errBackwards = errors.New("an arc ends before it starts")

// Read reads what Write wrote.
func Read(r *pack.Reader) Set {
	var s Set
	for left := r.Array(); left > 0 && r.Err() == nil; left -= 2 {
		sp := span{r.ID(), r.ID()}
		if sp.last.Less(sp.first) {
			r.Fail(errBackwards)
		}
		s = append(s, sp)
	}
	return s.Union(nil)
}

// Cut returns r in so many parts of about equal length, a power of two. A range
// of fewer ids than that is returned whole.
func Cut(r ring.Range, parts int) []ring.Range {
	step := r.To.Sub(r.From).Prev().Bytes() // one less, so that the whole ring fits
	for halves := parts; halves > 1; halves /= 2 {
		for i := len(step) - 1; i > 0; i-- {
			step[i] = step[i]>>1 | step[i-1]<<7
		}
		step[0] >>= 1
	}
	length := ring.FromBytes(step)
	if length == zero {
		return []ring.Range{r}
	}
	cuts := make([]ring.Range, parts)
	for i := range cuts {
		cuts[i] = ring.Range{From: r.From, To: r.From.Add(length)}
		r.From = cuts[i].To
	}
	cuts[parts-1].To = r.To
	return cuts
}
