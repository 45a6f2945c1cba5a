// Package linear records calls of the store, and has Porcupine judge whether
// they are linearizable.
package linear

import (
	"fmt"
	"maps"
	"math"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/anishathalye/porcupine"
)

// Absent is the value of a key that has none, and what a delete writes.
const Absent = ""

// A call is a read or a write. One that has not succeeded has no end.
type call struct {
	write      bool
	value      string
	start, end int64
}

// searchLimit only ends a search that would never end. It leaves room for a busy machine.
const searchLimit = 10 * time.Minute

const never = math.MaxInt64

func (c *call) succeeded() bool { return c.end != never }

// History is the calls made of a store that began empty. It is safe for
// concurrent use, and orders calls by when it is told of them.
type History struct {
	mu    sync.Mutex
	clock int64
	calls map[string][]*call
}

func (h *History) begin(key string, c *call) (succeeded func(value string)) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if h.calls == nil {
		h.calls = map[string][]*call{}
	}
	h.clock++
	c.start = h.clock
	c.end = never
	h.calls[key] = append(h.calls[key], c)
	return func(value string) {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.clock++
		c.value = value
		c.end = h.clock
	}
}

// Write begins a write. Unless it is acknowledged, it may take effect at any later time, or never.
func (h *History) Write(key, value string) (acknowledged func()) {
	succeeded := h.begin(key, &call{write: true, value: value})
	return func() { succeeded(value) }
}

// Read begins a read, which counts only if it returns.
func (h *History) Read(key string) (returned func(value string)) { return h.begin(key, &call{}) }

var register = porcupine.Model{
	Init: func() any { return Absent },
	Step: func(state, input, _ any) (bool, any) {
		c := input.(*call)
		return c.write || state == c.value, c.value
	},
}

// Check returns an error that shows the calls of a key that are not linearizable.
func (h *History) Check() error {
	h.mu.Lock()
	defer h.mu.Unlock()
	for _, key := range slices.Sorted(maps.Keys(h.calls)) {
		operations := operationsOf(h.calls[key])
		if verdict := porcupine.CheckOperationsTimeout(register, operations, searchLimit); verdict != porcupine.Ok {
			return fmt.Errorf("the history of %q is %s:%s", key, verdict, describe(operations))
		}
	}
	return nil
}

// operationsOf returns the calls that have succeeded, and the other writes whose values were read.
// A failed write that nobody saw can go last, so leaving it out spares the search and changes no verdict.
func operationsOf(calls []*call) []porcupine.Operation {
	wasRead := func(value string) bool {
		return slices.ContainsFunc(calls, func(c *call) bool { return !c.write && c.succeeded() && c.value == value })
	}
	var operations []porcupine.Operation
	for _, c := range calls {
		counts := c.succeeded()
		if !counts && c.write {
			counts = wasRead(c.value)
		}
		if counts {
			operations = append(operations, porcupine.Operation{Input: c, Call: c.start, Return: c.end})
		}
	}
	return operations
}

// describe lists the calls that lead up to the first read that cannot be explained.
func describe(operations []porcupine.Operation) (text string) {
	const mostShown = 12
	upTo := func(step int64) []porcupine.Operation {
		return slices.DeleteFunc(slices.Clone(operations), func(o porcupine.Operation) bool {
			isOpenRead := o.Return > step && !o.Input.(*call).write
			return o.Call > step || isOpenRead
		})
	}
	first := sort.Search(int(operations[len(operations)-1].Call)+1, func(step int) bool {
		return porcupine.CheckOperationsTimeout(register, upTo(int64(step)), time.Second) == porcupine.Illegal
	})
	shown := upTo(int64(first))
	for _, o := range shown[max(len(shown)-mostShown, 0):] {
		c := o.Input.(*call)
		text += fmt.Sprintf("\n\tfrom step %d to %d, write %t: %.16q", c.start, c.end, c.write, c.value)
	}
	return text
}
