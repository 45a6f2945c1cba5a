package config

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

const maxFaults = 20

// faults are the mistakes that one Load has found.
type faults []*Error

// full reports whether there are more than an Error tells of, so that the search may end.
func (f faults) full() bool { return len(f) > maxFaults }

// castDoubtOn reports whether a fault may have left one of the keys with a value that was not meant.
func (f faults) castDoubtOn(names []string) bool {
	return f.full() || slices.ContainsFunc(f, func(fault *Error) bool {
		meant := similarKeys(strings.ToLower(fault.Key))
		return fault.Key == "" || slices.ContainsFunc(names, func(name string) bool {
			return slices.Contains(meant, name) || strings.EqualFold(sectionOf(name), fault.Key)
		})
	})
}

// join returns nil, or the first fault with the others behind it: the file's in order of line, and then the rest.
func (f faults) join() error {
	if len(f) == 0 {
		return nil
	}
	rank := func(e *Error) int {
		if e.File == "" {
			return math.MaxInt
		}
		return e.Line
	}
	slices.SortStableFunc(f, func(a, b *Error) int { return cmp.Compare(rank(a), rank(b)) })
	for i := 1; i < len(f); i++ {
		f[i-1].next = f[i]
	}
	return f[0]
}
