package queues

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
)

// fullSet returns a set whose only queue is filled by one 'a'.
func fullSet() *Set[byte] {
	s := New[byte]([]Class{{0, 1, 1}})
	fill(s, "a")
	return s
}

// startWaiting returns, once a PushWait has blocked, a channel for its result.
func startWaiting(ctx context.Context, s *Set[byte], v byte) <-chan error {
	result := make(chan error, 1)
	go func() { result <- s.PushWait(ctx, 0, v) }()
	synctest.Wait()
	return result
}

func TestWaitersGoInOrderAndAheadOfPush(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := fullSet()
		first, second := startWaiting(t.Context(), s, 'x'), startWaiting(t.Context(), s, 'y')
		s.Pop()
		if s.Push(0, 'z') {
			t.Error("Push took a waiter's room")
		}
		if got := drain(s); got != "xy" || <-first != nil || <-second != nil {
			t.Errorf("served %s, want xy and no error", got)
		}
	})
}

func TestWaitEndsOnCancelOrClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := fullSet()
		ctx, cancel := context.WithCancel(t.Context())
		cancelled := startWaiting(ctx, s, 'x')
		startWaiting(t.Context(), s, 'y')
		closed := startWaiting(t.Context(), s, 'z')
		cancel()
		if err := <-cancelled; !errors.Is(err, context.Canceled) {
			t.Errorf("after cancel: %v", err)
		}
		s.Pop()
		s.Close()
		if err := <-closed; !errors.Is(err, ErrClosed) {
			t.Errorf("after Close: %v", err)
		}
		if got := drain(s); got != "y" {
			t.Errorf("served %s, want y", got)
		}
		if err := s.PushWait(t.Context(), 0, 'x'); !errors.Is(err, ErrClosed) || s.Stats(0) != (Stats{}) {
			t.Errorf("on a closed set: %v, %+v", err, s.Stats(0))
		}
	})
}

func TestACancelledCallerAddsNothingEvenIfThereIsRoom(t *testing.T) {
	s := New[byte]([]Class{{0, 1, 1}})
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if err := s.PushWait(ctx, 0, 'x'); !errors.Is(err, context.Canceled) || s.Stats(0) != (Stats{}) {
		t.Errorf("%v, %+v", err, s.Stats(0))
	}
}

func TestWaitSucceedsExactlyWhenTheItemWasAdded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for range 200 {
			s := fullSet()
			ctx, cancel := context.WithCancel(t.Context())
			result := startWaiting(ctx, s, 'x')
			cancel()
			got := drain(s)
			if err := <-result; (err == nil) != (got == "ax") {
				t.Fatalf("served %s, but PushWait returned %v", got, err)
			}
		}
	})
}

// A lost signal on Ready shows as a deadlock, which synctest reports.
func TestManyProducersLoseNothing(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const producers, each = 8, 500
		type item struct{ producer, number int }
		s := New[item]([]Class{{0, 2, 3}, {1, 1, 50}})
		for p := range producers {
			go func() {
				for n := range each {
					if v := (item{p, n}); !s.Push(p%2, v) && s.PushWait(t.Context(), p%2, v) != nil {
						return
					}
				}
			}()
		}
		var next [producers]int
		for left := producers * each; left > 0; {
			<-s.Ready()
			for v, ok := s.Pop(); ok; v, ok = s.Pop() {
				if v.number != next[v.producer] {
					t.Fatalf("got %+v, want number %d", v, next[v.producer])
				}
				next[v.producer]++
				left--
			}
		}
	})
}
