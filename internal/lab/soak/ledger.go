package main

import (
	"bytes"
	"fmt"
	"slices"
	"time"
)

const (
	// Every largeEvery'th value is too large for a datagram.
	largeEvery = 64
	largeValue = 32 << 10
	// straggle is how long a failed write may still be on its way: twice timeouts.send.
	straggle = time.Minute
)

// A write is the number of a put, or absent for a delete.
type write int

const absent write = 0

// An entry is what one key may hold. Its writes must not overlap.
type entry struct {
	key          []byte
	acknowledged write
	// doubtful are the writes that failed, and so may take effect or not.
	doubtful []failedWrite
}

type failedWrite struct {
	write
	at time.Time
}

// value returns nil for absent, and otherwise bytes that no other write has.
func (e *entry) value(w write) []byte {
	if w == absent {
		return nil
	}
	value := fmt.Appendf(nil, "put %d of %s;", w, e.key)
	if w%largeEvery == 0 {
		return bytes.Repeat(value, largeValue/len(value))
	}
	return value
}

// acknowledge records a write that has succeeded. A failed write that ended long before
// this one began can no longer overtake it, and is forgotten.
func (e *entry) acknowledge(w write, began time.Time) {
	e.acknowledged = w
	e.doubtful = slices.DeleteFunc(e.doubtful, func(f failedWrite) bool { return began.Sub(f.at) > straggle })
}

// doubt records a write that has failed.
func (e *entry) doubt(w write, now time.Time) { e.doubtful = append(e.doubtful, failedWrite{w, now}) }

// observe judges a read. Once a failed write has been read, the key may not go back to what it held before.
func (e *entry) observe(got []byte) error {
	if e.matches(e.acknowledged, got) {
		return nil
	}
	if seen := e.doubtfulIndex(got); seen >= 0 {
		e.acknowledged = e.doubtful[seen].write
		e.doubtful = slices.Delete(e.doubtful, seen, seen+1)
	}
	return e.judge(got)
}

// doubtfulIndex returns the place of the failed write that would give got, or -1.
func (e *entry) doubtfulIndex(got []byte) int {
	return slices.IndexFunc(e.doubtful, func(f failedWrite) bool { return e.matches(f.write, got) })
}

// matches reports whether w would give got. An empty value is not an absent one.
func (e *entry) matches(w write, got []byte) bool {
	return (got == nil) == (w == absent) && bytes.Equal(got, e.value(w))
}

// judge says whether the key may hold got, which is nil if it is absent.
func (e *entry) judge(got []byte) error {
	if e.matches(e.acknowledged, got) || e.doubtfulIndex(got) >= 0 {
		return nil
	}
	return fmt.Errorf("an acknowledged write is lost: %s is %s, and should be %s", e.key, show(got), show(e.value(e.acknowledged)))
}

func show(value []byte) string {
	if value == nil {
		return "absent"
	}
	return fmt.Sprintf("%.32q (%d bytes)", value, len(value))
}
