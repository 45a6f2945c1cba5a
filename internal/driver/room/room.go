// Package room bounds the bytes that goroutines hold at once. It is machine.Semaphore with
// a lock, and with callers that block until their turn. Start at [Room.Acquire].
package room

import (
	"context"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

// A Room bounds the bytes that callers hold at once, and admits them in turn. There are two ways
// past its limit: a request that is over it goes in alone, and small ones share an eighth more.
type Room struct {
	mu        sync.Mutex
	semaphore machine.Semaphore
}

// New returns an empty room.
func New(limit int64) *Room { return &Room{semaphore: machine.Semaphore{Limit: limit}} }

// A Permit is some bytes of a room. The zero value holds nothing, and may be released.
type Permit struct {
	room  *Room
	inner *machine.Permit
}

// Acquire waits for size bytes. It returns false if ctx ends first.
func (r *Room) Acquire(ctx context.Context, size int64) (Permit, bool) {
	return r.acquire(size, ctx.Done())
}

// TryAcquire is Acquire with no wait.
func (r *Room) TryAcquire(size int64) (Permit, bool) {
	giveUp := make(chan struct{})
	close(giveUp)
	return r.acquire(size, giveUp)
}

func (r *Room) acquire(size int64, giveUp <-chan struct{}) (Permit, bool) {
	admitted := make(chan struct{})
	r.mu.Lock()
	inner := r.semaphore.Acquire(size, func(*machine.Permit) { close(admitted) })
	r.mu.Unlock()
	p := Permit{room: r, inner: inner}

	select {
	case <-admitted:
	case <-giveUp:
	}
	// If both were ready, the select above chose at random. Admission wins.
	select {
	case <-admitted:
		return p, true
	default:
		p.Release() // which gives up its place in the queue
		return Permit{}, false
	}
}

// Release gives the bytes back.
func (p Permit) Release() { p.locked((*machine.Permit).Release) }

// Shrink gives back the bytes beyond size.
func (p Permit) Shrink(size int64) { p.locked(func(inner *machine.Permit) { inner.Shrink(size) }) }

func (p Permit) locked(change func(*machine.Permit)) {
	if p.room != nil {
		p.room.mu.Lock()
		defer p.room.mu.Unlock()
		change(p.inner)
	}
}
