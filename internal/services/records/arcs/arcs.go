// Package arcs is sets and maps of ids, made of whole arcs of the ring. Set is in this file, and Map in map.go.
//
// Callers give and get a ring.Range, which leaves out its first end, and may wrap past id 0. Inside, each
// range is one or two spans, which include both ends and never wrap, and so can be sorted as plain numbers.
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

func (sp span) contains(id ring.ID) bool { return !id.Less(sp.first) && !sp.last.Less(id) }

// asRange returns the same ids as a range.
func (sp span) asRange() ring.Range { return ring.Range{From: sp.first.Prev(), To: sp.last} }

// apartFrom reports whether any id lies between sp and a span that begins no earlier.
func (sp span) apartFrom(later span) bool {
	return sp.last != highestID && sp.last.Next().Less(later.first)
}

// A Set is spans in order, no two of which touch. It is never changed in place.
// The zero value is empty.
type Set []span

// The ends of the ring, as plain numbers.
var (
	lowestID  = ring.ID{}
	highestID = lowestID.Prev()
)

// Whole returns the set of all ids.
func Whole() Set { return Set{{lowestID, highestID}} }

// Of returns the ids in r. A range with equal ends is the whole ring.
func Of(r ring.Range) Set {
	first := r.From.Next()
	switch {
	case r.From == r.To:
		return Whole()
	case r.To.Less(first): // it wraps
		return Set{{lowestID, r.To}, {first, highestID}}
	}
	return Set{{first, r.To}}
}

// Ranges returns the set as ranges, none of which wraps.
func (s Set) Ranges() []ring.Range {
	ranges := make([]ring.Range, len(s))
	for i, sp := range s {
		ranges[i] = sp.asRange()
	}
	return ranges
}

// Contains reports whether id is in s.
func (s Set) Contains(id ring.ID) bool {
	return slices.ContainsFunc(s, func(sp span) bool { return sp.contains(id) })
}

// Covers reports whether all of other is in s.
func (s Set) Covers(other Set) bool { return len(other.Without(s)) == 0 }

// Meets reports whether any id is both in s and in keys.
func (s Set) Meets(keys ring.Range) bool { return len(s.Intersect(Of(keys))) > 0 }

// Union returns the ids in either set.
func (s Set) Union(other Set) Set { return setOf(slices.Concat(s, other)) }

// setOf makes a Set of spans that may be out of order, touch or overlap. It sorts them in place.
func setOf(spans []span) Set {
	slices.SortFunc(spans, func(a, b span) int { return a.first.Compare(b.first) })
	var set Set
	for _, sp := range spans {
		if len(set) == 0 || set[len(set)-1].apartFrom(sp) {
			set = append(set, sp)
			continue
		}
		if previous := &set[len(set)-1]; previous.last.Less(sp.last) {
			previous.last = sp.last
		}
	}
	return set
}

// Without returns the ids in s that are not in other.
func (s Set) Without(other Set) Set {
	unwanted := s.complement().Union(other)
	return unwanted.complement()
}

// Intersect returns the ids in both sets.
func (s Set) Intersect(other Set) Set { return s.Without(other.complement()) }

// complement returns the ids that are not in s.
func (s Set) complement() Set {
	var gaps Set
	gapStart := lowestID
	for _, sp := range s {
		if sp.first != gapStart {
			gaps = append(gaps, span{first: gapStart, last: sp.first.Prev()})
		}
		if sp.last == highestID {
			return gaps
		}
		gapStart = sp.last.Next()
	}
	return append(gaps, span{first: gapStart, last: highestID})
}

// idsPerSpan is how many elements of an encoded set stand for one span.
const idsPerSpan = 2

// Write writes one array, with the first and the last id of each span.
func (s Set) Write(w *pack.Writer) {
	w.Array(idsPerSpan * len(s))
	for _, sp := range s {
		w.ID(sp.first)
		w.ID(sp.last)
	}
}

var errBackwards = errors.New("an arc ends before it starts")

// Read reads what Write wrote. It does not trust the writer to have kept the spans in order, or apart.
func Read(r *pack.Reader) Set {
	var spans []span
	for idsLeft := r.Array(); idsLeft > 0 && r.Err() == nil; idsLeft -= idsPerSpan {
		sp := span{first: r.ID(), last: r.ID()}
		if sp.last.Less(sp.first) {
			r.Fail(errBackwards)
		}
		spans = append(spans, sp)
	}
	return setOf(spans)
}

// Cut divides r into ranges of about equal length. parts is their number, and must be
// a power of two. If r has no more ids than parts, the result is just r.
func Cut(r ring.Range, parts int) []ring.Range {
	// Begin with one less than the range's length, since the length of the whole ring does not fit in an id.
	partLength := r.To.Sub(r.From).Prev()
	for divisor := parts; divisor > 1; divisor /= 2 {
		partLength = half(partLength)
	}
	if partLength == (ring.ID{}) {
		return []ring.Range{r}
	}
	cuts := make([]ring.Range, parts)
	from := r.From
	for i := range cuts {
		cuts[i] = ring.Range{From: from, To: from.Add(partLength)}
		from = cuts[i].To
	}
	cuts[parts-1].To = r.To // the last part takes the remainder
	return cuts
}

// half returns id / 2, rounded down.
func half(id ring.ID) ring.ID {
	digits := id.Bytes()
	var carry byte // the lowest bit of the byte before, which becomes the highest of this one
	for i, digit := range digits {
		digits[i] = carry<<7 | digit>>1
		carry = digit & 1
	}
	return ring.FromBytes(digits)
}
