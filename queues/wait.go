package queues

import (
	"container/list"
	"context"
	"errors"
)

// ErrClosed is returned by PushWait once the set is closed.
var ErrClosed = errors.New("queues are closed")

// waiter is a PushWait that found its queue full.
type waiter[T any] struct {
	value  T
	place  *list.Element
	result chan error // sent to once, under the set's lock, on leaving the list
}

// PushWait adds v to a class, waiting for room if it must. Waiters get room in
// order of arrival and ahead of any Push, so a flood cannot lock them out. It
// returns nil exactly when v was added, and otherwise ErrClosed or the
// context's error, neither of which counts as a drop.
func (s *Set[T]) PushWait(ctx context.Context, class int, v T) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	q := &s.queues[class]
	w, err := s.addOrEnlist(q, v)
	if w == nil {
		return err
	}
	select {
	case err := <-w.result:
		return err
	case <-ctx.Done():
		return s.withdraw(q, w, ctx.Err())
	}
}

// addOrEnlist returns a waiter if v has to wait, and otherwise the outcome.
func (s *Set[T]) addOrEnlist(q *queue[T], v T) (*waiter[T], error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.closed {
		return nil, ErrClosed
	}
	if !q.full() {
		s.add(q, v)
		return nil, nil
	}
	w := &waiter[T]{value: v, result: make(chan error, 1)}
	w.place = q.waiters.PushBack(w)
	return w, nil
}

// withdraw ends a wait with reason, unless Pop or Close has ended it first.
func (s *Set[T]) withdraw(q *queue[T], w *waiter[T], reason error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	select {
	case err := <-w.result:
		return err
	default:
		q.waiters.Remove(w.place)
		return reason
	}
}

// admitWaiter gives the room that Pop has just made to the oldest waiter, if any.
func (s *Set[T]) admitWaiter(q *queue[T]) {
	if q.waiters.Len() > 0 {
		w := q.takeWaiter()
		s.add(q, w.value)
		w.result <- nil
	}
}

func (q *queue[T]) takeWaiter() *waiter[T] {
	return q.waiters.Remove(q.waiters.Front()).(*waiter[T])
}
