package node

import (
	"context"
	"sync"
)

// feed passes events from the handler to any number of consumers, and never
// waits for one. Each has a bounded backlog, which loses its oldest events.
type feed[T any] struct {
	mu          sync.Mutex
	subscribers map[*subscriber[T]]struct{}
	// keepsLatest must be set, before any use, for a subscription fromLatest.
	keepsLatest bool
	latest      T
	closed      bool
	pumps       sync.WaitGroup
}

// subscription says what a consumer gets.
type subscription[T any] struct {
	// limit bounds the backlog, in events.
	limit int
	// fromLatest starts with the last event before the subscription.
	fromLatest bool
	// size, if set, bounds the backlog by byteLimit too. The newest event always stays.
	size      func(T) int
	byteLimit int
	// present, if set, makes what the consumer gets of an event, off the handler.
	// It is told how many were lost just before.
	present func(event T, missed int) T
}

type subscriber[T any] struct {
	subscription[T]
	backlog []T
	bytes   int // in the backlog
	missed  int // since the pump last took an event
	wake    chan struct{}
	cancel  context.CancelFunc
}

func (f *feed[T]) subscribe(ctx context.Context, want subscription[T]) <-chan T {
	out := make(chan T)
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.closed {
		close(out)
		return out
	}
	s := &subscriber[T]{subscription: want, wake: make(chan struct{}, 1)}
	ctx, s.cancel = context.WithCancel(ctx)
	if s.fromLatest {
		s.add(f.latest)
	}
	if f.subscribers == nil {
		f.subscribers = map[*subscriber[T]]struct{}{}
	}
	f.subscribers[s] = struct{}{}
	f.pumps.Go(func() {
		defer close(out)
		f.pump(ctx, s, out)
		s.cancel()
		f.mu.Lock()
		defer f.mu.Unlock()
		delete(f.subscribers, s)
	})
	return out
}

func (f *feed[T]) pump(ctx context.Context, s *subscriber[T], out chan<- T) {
	for {
		f.mu.Lock()
		event, ok := s.take()
		missed := s.missed
		s.missed = 0
		f.mu.Unlock()
		if ok && s.present != nil {
			event = s.present(event, missed)
		}
		wake, to := s.wake, out
		if ok {
			wake = nil
		} else {
			to = nil
		}
		select {
		case to <- event:
		case <-wake:
		case <-ctx.Done():
			return
		}
	}
}

func (f *feed[T]) publish(event T) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.keepsLatest {
		f.latest = event
	}
	for s := range f.subscribers {
		s.add(event)
	}
}

// close ends every subscription, and waits for that.
func (f *feed[T]) close() {
	f.mu.Lock()
	f.closed = true
	for s := range f.subscribers {
		s.cancel()
	}
	f.mu.Unlock()
	f.pumps.Wait()
}

func (s *subscriber[T]) add(event T) {
	s.backlog = append(s.backlog, event)
	s.bytes += s.sizeOf(event)
	for len(s.backlog) > s.limit || s.bytes > s.byteLimit && len(s.backlog) > 1 {
		s.take()
		s.missed++
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
}

func (s *subscriber[T]) take() (event T, ok bool) {
	if len(s.backlog) == 0 {
		return event, false
	}
	event, s.backlog[0] = s.backlog[0], event
	s.backlog = s.backlog[1:]
	s.bytes -= s.sizeOf(event)
	return event, true
}

func (s *subscriber[T]) sizeOf(event T) int {
	if s.size == nil {
		return 0
	}
	return s.size(event)
}
