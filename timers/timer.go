package timers

import "time"

// Timer is one deadline on a Wheel. It holds its own links, so it can be
// embedded in the thing that it times and reused without allocating. The zero
// value is ready to use. A pending Timer must not be copied or overwritten.
type Timer[T any] struct {
	// Value tells the caller of Expire what the timer is for.
	Value T

	next, prev *Timer[T] // neighbours in a slot; nil unless pending
	tick       uint64    // when the timer is due
	deadline   time.Duration
}

// Pending reports whether t has been added, and neither cancelled nor expired
// since.
func (t *Timer[T]) Pending() bool { return t.next != nil }

// Deadline returns the deadline with which t was last added.
func (t *Timer[T]) Deadline() time.Duration { return t.deadline }

// slot is a circular list of timers in order of arrival.
type slot[T any] struct {
	head *Timer[T]
}

func (s *slot[T]) push(t *Timer[T]) {
	if s.head == nil {
		s.head = t
		t.next = t
		t.prev = t
		return
	}
	last := s.head.prev
	t.prev = last
	t.next = s.head
	last.next = t
	s.head.prev = t
}

func (s *slot[T]) remove(t *Timer[T]) {
	switch {
	case t.next == t:
		s.head = nil
	case t == s.head:
		s.head = t.next
	}
	t.prev.next = t.next
	t.next.prev = t.prev
	t.next = nil
	t.prev = nil
}

// earliest scans a slot that is not empty for its lowest tick.
func (s *slot[T]) earliest() minimum {
	low := minimum{tick: s.head.tick, timers: 1}
	for t := s.head.next; t != s.head; t = t.next {
		low.include(t.tick)
	}
	return low
}

// minimum is the lowest tick in a set of timers.
type minimum struct {
	tick   uint64
	timers int // at least this many are due at tick; 0 when tick is unknown
}

// include accounts for one more timer in a set whose minimum is known.
func (m *minimum) include(tick uint64) {
	switch {
	case tick < m.tick:
		*m = minimum{tick: tick, timers: 1}
	case tick == m.tick:
		m.timers++
	}
}
