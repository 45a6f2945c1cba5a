// Package feed passes events from the handler to consumers that may be slow. The handler
// calls [Feed.Publish], and each consumer reads the channel that [Feed.Subscribe] gave it.
package feed

import (
	"context"
	"sync"
)

// Feed passes events from the handler to any number of consumers, and never
// waits for one. Each has a bounded backlog, which loses its oldest events.
type Feed[T any] struct {
	// KeepsLatest must be set, before any use, for a subscription FromLatest.
	KeepsLatest bool

	mu          sync.Mutex // guards the next three, and each subscriber's backlog
	subscribers map[*subscriber[T]]struct{}
	latest      T
	closed      bool
	// pumps counts the subscribers' goroutines.
	pumps sync.WaitGroup
}

// Subscription says what a consumer gets.
type Subscription[T any] struct {
	// Limit bounds the backlog, in events. It must be at least 1.
	Limit int
	// Wants, if set, picks the events. It runs inside Publish, with the feed locked.
	Wants func(T) bool
	// FromLatest starts with the last event before the subscription, or with the zero T
	// if there was none. Wants is not asked about that one.
	FromLatest bool
	// Size, if set, bounds the backlog by ByteLimit too. The newest event always stays.
	Size      func(T) int
	ByteLimit int
}

// A subscriber is one consumer, and the events that wait for it.
type subscriber[T any] struct {
	Subscription[T]
	backlog []entry[T]
	bytes   int           // in the backlog
	missed  int           // the events skipped since the last one was added
	wake    chan struct{} // tells the pump that the backlog has grown
	life    context.Context
	cancel  context.CancelFunc
}

// An entry is an event, and how many were lost just before it.
type entry[T any] struct {
	event  T
	missed int
}

// Subscribe returns a channel that is closed when ctx ends or the feed is closed.
func (f *Feed[T]) Subscribe(ctx context.Context, want Subscription[T]) <-chan T {
	return SubscribeAs(ctx, f, want, func(event T, _ int) T { return event })
}

// SubscribeAs is [Feed.Subscribe] for a consumer that gets what present makes of each event.
// present runs off the handler, and is told how many events were lost just before.
func SubscribeAs[T, Out any](ctx context.Context, f *Feed[T], want Subscription[T], present func(event T, missed int) Out) <-chan Out {
	out := make(chan Out)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		close(out)
		return out
	}
	s := &subscriber[T]{Subscription: want, wake: make(chan struct{}, 1)}
	s.life, s.cancel = context.WithCancel(ctx)
	if s.FromLatest {
		s.add(f.latest)
	}
	if f.subscribers == nil {
		f.subscribers = map[*subscriber[T]]struct{}{}
	}
	f.subscribers[s] = struct{}{}
	f.pumps.Go(func() {
		defer close(out)
		pump(f, s, out, present)
		s.cancel()
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.subscribers, s)
	})
	return out
}

// pump moves events from the backlog to the consumer, until the subscription ends.
func pump[T, Out any](f *Feed[T], s *subscriber[T], out chan<- Out, present func(T, int) Out) {
	for {
		f.mu.Lock()
		next, ok := s.take()
		f.mu.Unlock()
		if !ok {
			select {
			case <-s.wake:
				continue
			case <-s.life.Done():
				return
			}
		}
		event := present(next.event, next.missed)
		select {
		case out <- event:
		case <-s.life.Done():
			return
		}
	}
}

// Publish adds the event to the backlog of each consumer that wants it, and reports whether any does. It never waits.
func (f *Feed[T]) Publish(event T) (wanted bool) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.KeepsLatest {
		f.latest = event
	}
	for s := range f.subscribers {
		if s.accepts(event) {
			s.add(event)
			wanted = true
		}
	}
	return wanted
}

// Skip counts events that were lost before they could be published, as missed by every consumer.
func (f *Feed[T]) Skip(count int) {
	f.mu.Lock()
	defer f.mu.Unlock()
	for s := range f.subscribers {
		s.missed += count
	}
}

// Close ends every subscription, and waits for that. Events that are still in a backlog may be lost.
func (f *Feed[T]) Close() {
	f.mu.Lock()
	f.closed = true
	for s := range f.subscribers {
		s.cancel()
	}
	f.mu.Unlock()
	f.pumps.Wait()
}

// accepts reports whether the subscription is still open, and wants the event.
func (s *subscriber[T]) accepts(event T) bool {
	if s.life.Err() != nil {
		return false
	}
	return s.Wants == nil || s.Wants(event)
}

// add appends an event, and drops the oldest ones until the backlog is within its bounds. The caller holds mu.
func (s *subscriber[T]) add(event T) {
	s.backlog = append(s.backlog, entry[T]{event: event, missed: s.missed})
	s.missed = 0
	s.bytes += s.sizeOf(event)
	for s.overfull() {
		oldest, _ := s.take()
		s.backlog[0].missed += 1 + oldest.missed
	}
	select {
	case s.wake <- struct{}{}:
	default: // a wake is already waiting
	}
}

// overfull reports whether the oldest event must go. The newest stays, however large it is.
func (s *subscriber[T]) overfull() bool {
	tooMany := len(s.backlog) > s.Limit
	tooLarge := s.bytes > s.ByteLimit && len(s.backlog) > 1
	return tooMany || tooLarge
}

// take removes the oldest entry, if there is one. The caller holds mu.
func (s *subscriber[T]) take() (oldest entry[T], ok bool) {
	if len(s.backlog) == 0 {
		return oldest, false
	}
	oldest = s.backlog[0]
	s.backlog[0] = entry[T]{} // so that the event can be collected
	s.backlog = s.backlog[1:]
	s.bytes -= s.sizeOf(oldest.event)
	return oldest, true
}

func (s *subscriber[T]) sizeOf(event T) int {
	if s.Size == nil {
		return 0
	}
	return s.Size(event)
}
