package config

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// maxFaults is the most that an Error lists, which is about a screenful.
const maxFaults = 20

// faults are the mistakes that one Load has found.
type faults []*Error

// full reports whether there are more than an Error lists, so that the search may end.
func (f faults) full() bool { return len(f) > maxFaults }

// mayAffect reports whether a fault may have left one of the named keys with a value that was not meant.
func (f faults) mayAffect(names []string) bool {
	if f.full() { // the search has ended early, so any key may be unread
		return true
	}
	for _, fault := range f {
		if fault.Key == "" { // it may have been meant for any key
			return true
		}
		meant := similarKeys(strings.ToLower(fault.Key))
		for _, name := range names {
			isItsSection := strings.EqualFold(sectionOf(name), fault.Key)
			if isItsSection || slices.Contains(meant, name) {
				return true
			}
		}
	}
	return false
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
