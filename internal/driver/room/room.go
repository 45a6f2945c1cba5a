// Package room is machine.Semaphore for goroutines, which wait for their turn.
package room

import (
	"context"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/machine"
)

// A Room bounds the bytes that callers hold at once.
type Room struct {
	mu        sync.Mutex
	semaphore machine.Semaphore
}

// New returns an empty room.
func New(limit int64) *Room { return &Room{semaphore: machine.Semaphore{Limit: limit}} }

// A Permit is a part of a room. The zero value is none of any.
type Permit struct {
	room  *Room
	inner *machine.Permit
}

// Acquire waits for size bytes, unless ctx ends first.
func (r *Room) Acquire(ctx context.Context, size int64) (Permit, bool) {
	return r.acquire(size, ctx.Done())
}

// TryAcquire is Acquire with no wait.
func (r *Room) TryAcquire(size int64) (Permit, bool) {
	now := make(chan struct{})
	close(now)
	return r.acquire(size, now)
}

func (r *Room) acquire(size int64, giveUp <-chan struct{}) (Permit, bool) {
	admitted := make(chan struct{})
	r.mu.Lock()
	p := Permit{r, r.semaphore.Acquire(size, func(*machine.Permit) { close(admitted) })}
	r.mu.Unlock()
	select {
	case <-admitted:
	case <-giveUp:
	}
	select {
	case <-admitted:
		return p, true
	default:
		p.Release()
		return Permit{}, false
	}
}

// Release gives the bytes back.
func (p Permit) Release() { p.locked((*machine.Permit).Release) }

// Shrink gives back those beyond size.
func (p Permit) Shrink(size int64) { p.locked(func(inner *machine.Permit) { inner.Shrink(size) }) }

func (p Permit) locked(change func(*machine.Permit)) {
	if p.room != nil {
		p.room.mu.Lock()
		defer p.room.mu.Unlock()
		change(p.inner)
	}
}
