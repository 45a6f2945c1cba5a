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
	c.start, c.end = h.clock, math.MaxInt64
	h.calls[key] = append(h.calls[key], c)
	return func(value string) {
		h.mu.Lock()
		defer h.mu.Unlock()
		h.clock++
		c.value, c.end = value, h.clock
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
		var operations []porcupine.Operation
		for _, c := range h.calls[key] {
			seen := func(r *call) bool { return !r.write && r.end != math.MaxInt64 && r.value == c.value }
			// A write that nobody saw can go last, so leaving it out spares the search and changes no verdict.
			if c.end != math.MaxInt64 || c.write && slices.ContainsFunc(h.calls[key], seen) {
				operations = append(operations, porcupine.Operation{Input: c, Call: c.start, Return: c.end})
			}
		}
		if verdict := porcupine.CheckOperationsTimeout(register, operations, time.Minute); verdict != porcupine.Ok {
			return fmt.Errorf("the history of %q is %s:%s", key, verdict, describe(operations))
		}
	}
	return nil
}

// describe lists the calls that lead up to the first read that cannot be explained.
func describe(operations []porcupine.Operation) (text string) {
	upTo := func(step int64) []porcupine.Operation {
		return slices.DeleteFunc(slices.Clone(operations), func(o porcupine.Operation) bool {
			return o.Call > step || o.Return > step && !o.Input.(*call).write
		})
	}
	first := sort.Search(int(operations[len(operations)-1].Call)+1, func(step int) bool {
		return porcupine.CheckOperationsTimeout(register, upTo(int64(step)), time.Second) == porcupine.Illegal
	})
	shown := upTo(int64(first))
	for _, o := range shown[max(len(shown)-12, 0):] {
		c := o.Input.(*call)
		text += fmt.Sprintf("\n\tfrom step %d to %d, write %t: %.16q", c.start, c.end, c.write, c.value)
	}
	return text
}
