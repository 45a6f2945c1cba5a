// Package queues feeds one consumer from several bounded queues, in priority
// order and without starving any of them.
//
// Service goes in rounds. In a round each class may hand out MaxDeep items, and
// the next item always comes from the first class, in priority order, that has
// both an item and some allowance left. The round ends when there is no such
// class. So the item at the head of a queue waits for at most two rounds' worth
// of the other classes, however hard they are flooded.
package queues

import (
	"cmp"
	"container/list"
	"fmt"
	"slices"
	"sync"
)

// Class describes one queue of a Set.
type Class struct {
	Priority int // a lower number is served first; ties go to the lower index
	MaxDeep  int // the most items served in one round; at least 1
	Capacity int // the most items held; at least 1
}

// Stats is a snapshot of one queue.
type Stats struct {
	Depth   int    // items held
	Dropped uint64 // items that Push has refused
}

// Set is a group of queues, safe for many producers and one consumer. Its
// methods name a class by its index in the slice given to New.
type Set[T any] struct {
	ready chan struct{}

	mu         sync.Mutex
	queues     []queue[T]
	byPriority []*queue[T]
	depth      int // items held in all
	closed     bool
}

type queue[T any] struct {
	fifo[T]
	class     Class
	allowance int // items that it may still hand out in this round
	dropped   uint64
	waiters   list.List // of *waiter[T], oldest first; empty unless full
}

// New returns an empty queue for each class. Memory is taken as the queues
// fill. It panics if a MaxDeep or a Capacity is less than 1.
func New[T any](classes []Class) *Set[T] {
	s := &Set[T]{
		ready:      make(chan struct{}, 1),
		queues:     make([]queue[T], len(classes)),
		byPriority: make([]*queue[T], len(classes)),
	}
	for i, class := range classes {
		if class.MaxDeep < 1 || class.Capacity < 1 {
			panic(fmt.Sprintf("queues: class %d is %+v; MaxDeep and Capacity must be at least 1", i, class))
		}
		q := &s.queues[i]
		q.class = class
		q.limit = class.Capacity
		s.byPriority[i] = q
	}
	slices.SortStableFunc(s.byPriority, func(a, b *queue[T]) int {
		return cmp.Compare(a.class.Priority, b.class.Priority)
	})
	s.startRound()
	return s
}

// Push adds v to a class without blocking. If the class is full or the set is
// closed, it counts a drop and returns false.
func (s *Set[T]) Push(class int, v T) bool {
	q := &s.queues[class]
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed || q.full() {
		q.dropped++
		return false
	}
	s.add(q, v)
	return true
}

// Pop returns the next item, or false if every queue is empty. It never blocks.
func (s *Set[T]) Pop() (v T, ok bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.depth == 0 {
		return v, false
	}
	q := s.nextInRound()
	if q == nil {
		s.startRound()
		q = s.nextInRound()
	}
	v = q.pop()
	q.allowance--
	s.depth--
	s.admitWaiter(q)
	if s.depth == 0 {
		s.startRound()
	}
	return v, true
}

// Ready returns a channel that holds a signal once something has been pushed.
// One signal may stand for many items, or for items already popped, so the
// consumer pops until the set is empty before it waits again.
func (s *Set[T]) Ready() <-chan struct{} { return s.ready }

// Full reports whether a class is at its capacity.
func (s *Set[T]) Full(class int) bool {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.queues[class].full()
}

// Stats returns the depth and the drop count of a class.
func (s *Set[T]) Stats(class int) Stats {
	s.mu.Lock()
	defer s.mu.Unlock()
	q := &s.queues[class]
	return Stats{Depth: q.depth, Dropped: q.dropped}
}

// Close refuses all further items, and makes each waiting PushWait return
// ErrClosed. Pop still drains what the set holds. Closing again does nothing.
func (s *Set[T]) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for _, q := range s.byPriority {
		for q.waiters.Len() > 0 {
			q.takeWaiter().result <- ErrClosed
		}
	}
}

// add puts v in a queue that has room, and signals the consumer.
func (s *Set[T]) add(q *queue[T], v T) {
	q.push(v)
	s.depth++
	select {
	case s.ready <- struct{}{}:
	default:
	}
}

// nextInRound returns the queue whose turn it is, or nil if the round is over.
func (s *Set[T]) nextInRound() *queue[T] {
	for _, q := range s.byPriority {
		if q.depth > 0 && q.allowance > 0 {
			return q
		}
	}
	return nil
}

func (s *Set[T]) startRound() {
	for _, q := range s.byPriority {
		q.allowance = q.class.MaxDeep
	}
}
