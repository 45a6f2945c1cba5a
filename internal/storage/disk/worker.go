// Package disk runs a table's work off the handler, in memory or on Pebble, and
// syncs the writes of many jobs at once.
package disk

import (
	"cmp"
	"sync"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
)

const (
	// maxWaiting bounds the jobs in the queue.
	maxWaiting = 1 << 15
	// A group ends at so many jobs or bytes read and written, so that neither its
	// results nor its batch grow without bound.
	maxGroupJobs, maxGroupBytes = 1024, 8 << 20
)

// A Backend is a KV whose writes last once they are committed.
type Backend interface {
	table.KV
	// Commit syncs all writes since the last call. If it fails they may be lost.
	Commit() error
	Close() error
}

// Memory returns a backend that lasts as long as the process.
func Memory() Backend { return new(memory) }

type memory struct{ table.Memory }

func (*memory) Commit() error { return nil }
func (*memory) Close() error  { return nil }

type job struct {
	work func(table.KV) error
	done func(error)
	err  error
}

// Worker is a table.Disk on a goroutine of its own.
type Worker struct {
	kv   counted
	post func(func())
	// failed is the error of a commit. The tables have assumed that it worked,
	// so all later work fails too.
	failed error

	mu      sync.Mutex
	waiting []job
	closed  bool
	wake    chan struct{}
	stopped chan struct{}
}

// Start starts a worker. Post must run a function on the handler, or drop it
// once that has stopped.
func Start(backend Backend, post func(func())) *Worker {
	w := &Worker{kv: counted{Backend: backend}, post: post, wake: make(chan struct{}, 1), stopped: make(chan struct{})}
	go w.run()
	return w
}

// Do implements table.Disk. With a full queue it calls done at once, with
// table.ErrBusy.
func (w *Worker) Do(work func(table.KV) error, done func(error)) {
	w.mu.Lock()
	room := len(w.waiting) < maxWaiting
	if room {
		w.waiting = append(w.waiting, job{work: work, done: done})
	}
	w.mu.Unlock()
	if !room {
		done(table.ErrBusy)
	}
	w.signal()
}

func (w *Worker) signal() {
	select {
	case w.wake <- struct{}{}:
	default:
	}
}

func (w *Worker) run() {
	defer close(w.stopped)
	for closed := false; !closed; {
		<-w.wake
		w.mu.Lock()
		jobs := w.waiting
		w.waiting, closed = nil, w.closed
		w.mu.Unlock()
		for len(jobs) > 0 {
			jobs = jobs[w.runGroup(jobs):]
		}
	}
}

// runGroup runs the first of the jobs, and returns how many.
func (w *Worker) runGroup(jobs []job) (count int) {
	for w.kv.bytes = 0; count < min(len(jobs), maxGroupJobs) && w.kv.bytes < maxGroupBytes; count++ {
		if w.failed == nil {
			jobs[count].err = jobs[count].work(&w.kv)
		}
	}
	if w.failed == nil {
		w.failed = w.kv.Commit()
	}
	group, failed := jobs[:count], w.failed
	w.post(func() {
		for i, j := range group {
			group[i] = (job{})
			j.done(cmp.Or(failed, j.err))
		}
	})
	return count
}

// Close runs the work that is waiting, and closes the backend.
func (w *Worker) Close() error {
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	w.signal()
	<-w.stopped
	return w.kv.Close()
}

// counted adds up the bytes of the values that pass.
type counted struct {
	Backend
	bytes int
}

func (c *counted) Get(key []byte) ([]byte, error) {
	value, err := c.Backend.Get(key)
	c.bytes += len(value)
	return value, err
}

func (c *counted) Set(key, value []byte) {
	c.bytes += len(value)
	c.Backend.Set(key, value)
}
