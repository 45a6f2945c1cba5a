//go:build !race

package view

import (
	"fmt"
	"slices"
	"strings"
)

// What the two exhaustive searches share. They have one goroutine, so the race detector would only slow them.

// nodeCount is enough for one of three holders to be replaced.
const nodeCount = 4

// placeOf returns 0 for node a, 1 for node b, and so on.
func placeOf(holder Holder) int { return int(holder.Incarnation - 'a') }

func letterAt(place int) rune { return rune('a' + place) }

// A catalog numbers values, so that a state takes a few bytes. The zero value has number 0.
type catalog[ID ~uint8 | ~uint16, T comparable] struct {
	values []T
	ids    map[T]ID
}

func newCatalog[ID ~uint8 | ~uint16, T comparable]() *catalog[ID, T] {
	var zero T
	return &catalog[ID, T]{values: []T{zero}, ids: map[T]ID{zero: 0}}
}

func (c *catalog[ID, T]) id(value T) ID {
	id, known := c.ids[value]
	if known {
		return id
	}
	id = ID(len(c.values))
	if int(id) != len(c.values) {
		panic(fmt.Sprintf("too many values of %T", value))
	}
	c.values = append(c.values, value)
	c.ids[value] = id
	return id
}

// A viewID numbers a view in a viewCatalog. 0 is no view.
type viewID uint8

// A viewCatalog keeps one pointer for all equal views, so that what points to them can be compared with ==.
type viewCatalog []*View

func (c *viewCatalog) id(v *View) viewID {
	if !slices.ContainsFunc(*c, v.Equal) {
		*c = append(*c, v)
	}
	return viewID(slices.IndexFunc(*c, v.Equal))
}

// A move is one step from a state, in words that are put together only for a fault.
type move struct {
	who  rune
	what string
	view *View
}

// A model is a set of states and the moves between them.
type model[S comparable] interface {
	// moves calls to with each state that is one move away.
	moves(from S, to func(S, move))
	// fault says what is wrong with a state, or returns "".
	fault(S) string
}

// explore visits every state, breadth first. Its error has the shortest way to a fault.
func explore[S comparable](m model[S], start S) (states int, err error) {
	queue := []S{start}
	parents := map[S]int32{start: 0}
	for i := 0; i < len(queue); i++ {
		if fault := m.fault(queue[i]); fault != "" {
			return len(queue), fmt.Errorf("%s, after:\n%s", fault, wayTo(m, queue, parents, i))
		}
		m.moves(queue[i], func(next S, _ move) {
			if _, seen := parents[next]; !seen {
				parents[next] = int32(i)
				queue = append(queue, next)
			}
		})
	}
	return len(queue), nil
}

func wayTo[S comparable](m model[S], queue []S, parents map[S]int32, last int) string {
	var lines []string
	for i := last; i > 0; i = int(parents[queue[i]]) {
		var line string
		m.moves(queue[parents[queue[i]]], func(next S, by move) {
			if next == queue[i] {
				line = fmt.Sprintf("%c %s (%s)", by.who, by.what, show(by.view))
			}
		})
		lines = append(lines, line)
	}
	slices.Reverse(lines)
	return strings.Join(lines, "\n")
}
