// Package timers keeps deadlines in a hierarchical timer wheel.
//
// The wheel has no clock and no goroutine. Time is a time.Duration since a
// start of the caller's choosing: the caller asks [Wheel.Next] how long it may
// sleep, and on waking calls [Wheel.Expire] until that returns nil.
package timers

import (
	"math"
	"time"
)

const (
	resolution = time.Millisecond

	// latest is the last whole tick that a Duration can hold, 292 years on.
	latest = math.MaxInt64 / resolution * resolution
)

// Wheel is a set of pending timers. The zero value is an empty wheel at time 0.
// It is not safe for concurrent use, and a pending timer must be passed only to
// the wheel that holds it.
type Wheel[T any] struct {
	now     time.Duration // the latest time given to Expire
	pending int
	first   minimum // cached, and dropped when its timers have gone
	levels  levels[T]
}

// Len returns the number of pending timers.
func (w *Wheel[T]) Len() int { return w.pending }

// Add schedules t, or moves it if it is pending, in constant time. The timer is
// due at its deadline rounded up to a whole millisecond, or at once if Expire
// has already been given a time at or after the deadline.
func (w *Wheel[T]) Add(t *Timer[T], deadline time.Duration) {
	w.Cancel(t)
	t.deadline = deadline
	t.tick = w.tickFor(deadline)
	w.levels.insert(t)
	w.pending++
	if w.first.timers > 0 {
		w.first.include(t.tick)
	}
}

// Cancel removes t in constant time. It does nothing if t is not pending.
func (w *Wheel[T]) Cancel(t *Timer[T]) {
	if !t.Pending() {
		return
	}
	w.levels.remove(t)
	w.pending--
	if w.first.timers > 0 && t.tick == w.first.tick {
		w.first.timers--
	}
}

// Next returns the earliest time at which Expire will return a timer, which may
// be in the past, or false if no timer is pending.
func (w *Wheel[T]) Next() (time.Duration, bool) {
	if w.pending == 0 {
		return 0, false
	}
	return time.Duration(w.firstTick()) * resolution, true
}

// Expire removes and returns one timer that is due at now, or nil if none is.
// Timers come in order of the millisecond at which they are due, and within it
// in the order of Add; one added with a past deadline does not overtake the
// millisecond being served. Time never runs backwards: a now before an earlier
// call's counts as that call's.
func (w *Wheel[T]) Expire(now time.Duration) *Timer[T] {
	w.now = max(w.now, now)
	tick := uint64(w.now / resolution)
	if w.pending > 0 {
		tick = min(tick, w.firstTick())
	}
	if tick != w.levels.cursor {
		w.levels.advance(tick)
	}
	t := w.levels.current()
	if t != nil {
		w.Cancel(t)
	}
	return t
}

// tickFor returns the tick at which a timer added now for deadline is due.
func (w *Wheel[T]) tickFor(deadline time.Duration) uint64 {
	bounded := min(max(deadline, 0), latest)
	tick := (uint64(bounded) + uint64(resolution) - 1) / uint64(resolution)
	if deadline <= w.now {
		tick = min(tick, uint64(w.now/resolution))
	}
	return max(tick, w.levels.cursor)
}

// firstTick returns the lowest tick of a wheel that is not empty.
func (w *Wheel[T]) firstTick() uint64 {
	if w.first.timers == 0 {
		w.first = w.levels.earliest()
	}
	return w.first.tick
}
