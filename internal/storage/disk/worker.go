// Package disk runs a table's work off the handler, in memory or on Pebble, and
// syncs the writes of many jobs at once.
package disk

import (
	"cmp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const (
	// maxWaiting bounds the jobs in the queue.
	maxWaiting = 1 << 15
	// A group ends at so many jobs or bytes read and written, so that neither its
	// results nor its batch grow without bound.
	maxGroupJobs, maxGroupBytes = 1024, 8 << 20
	// After a sync of busySets writes or more, the next waits for syncGap. Each costs as much
	// CPU time as several puts, so a busy node does more with fewer.
	busySets, syncGap = 16, 2 * time.Millisecond
	// reopenGap is the least time from a failure to the next try.
	reopenGap = time.Second
	// asidePatience is how long a value's file may take to write or read beside the worker.
	// After that the worker waits for it, so that a disk that hangs is seen to.
	asidePatience = 2 * time.Second
	// closePatience is how long Close waits for a disk that finishes nothing.
	closePatience = 10 * time.Second
)

// A Backend is a KV whose writes last once they are committed.
type Backend interface {
	table.KV
	// Commit syncs all writes since the last call. If it fails they may be lost.
	// It may call meanwhile, unless that is nil, which may use Get until over is closed.
	Commit(meanwhile func(over <-chan struct{})) error
	// Stage begins to write a large value that is about to be Set, and closes ready once that would
	// be quick. Discard frees what no Set has used. Both run beside the other methods, and never wait.
	Stage(value []byte) (ready <-chan struct{}, discard func())
	// Reopen begins again from what was committed, after a failure.
	Reopen() error
	Close() error
}

type job struct {
	work func(table.KV) error
	done func(error)
	err  error
	// state is read and changed atomically, as the handler may abandon the job.
	state int32
}

// The states of a job.
const (
	idle int32 = iota // before its work, and after
	working
	ended
)

func (j *job) run(kv table.KV) {
	if atomic.CompareAndSwapInt32(&j.state, idle, working) {
		j.err = j.work(kv)
		atomic.StoreInt32(&j.state, idle)
	}
}

// end runs on the handler. It leaves a job that is at work, or has ended.
func (j *job) end(err error) {
	if atomic.CompareAndSwapInt32(&j.state, idle, ended) {
		done := j.done
		j.work, j.done = nil, nil
		done(cmp.Or(err, j.err))
	}
}

// Worker is a table.Disk on a goroutine of its own.
type Worker struct {
	backend Backend
	kv      *counted
	post    func(func())
	// failed is the error of a commit. The tables have assumed that it worked,
	// so all later work fails too, until the backend is reopened under a new kv.
	failed   error
	failedAt time.Time
	// nextGroup is the earliest time for one.
	nextGroup time.Time
	// groups counts those that have ended.
	groups atomic.Uint64
	// closeErr is set before stopped is closed.
	closeErr error

	mu      sync.Mutex
	waiting []job
	taken   []job // from waiting, to be run
	peeks   []job
	closed  bool
	wake    chan struct{}
	stopped chan struct{}
}

// Start starts a worker. Post must run a function on the handler, or drop it
// once that has stopped.
func Start(backend Backend, post func(func())) *Worker {
	w := &Worker{backend: backend, kv: &counted{Backend: backend}, post: post, wake: make(chan struct{}, 1), stopped: make(chan struct{})}
	go w.run()
	return w
}

// Do implements table.Disk. With a full queue it calls done at once, with
// table.ErrBusy.
func (w *Worker) Do(work func(table.KV) error, done func(error)) { w.add(&w.waiting, work, done) }

// Stage implements table.Disk.
func (w *Worker) Stage(value []byte, then func()) {
	if len(value) <= table.MaxInline {
		then()
		return
	}
	ready, discard := w.backend.Stage(value)
	go w.await(ready, func(bool) {
		then()
		w.Do(func(table.KV) error { return nil }, func(error) { discard() })
	})
}

// Aside implements table.Disk.
func (w *Worker) Aside(work func(), done func(ended bool)) {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		work()
	}()
	go w.await(ended, done)
}

func (w *Worker) await(ended <-chan struct{}, done func(ended bool)) {
	select {
	case <-ended:
		w.post(func() { done(true) })
	case <-time.After(asidePatience):
		w.post(func() { done(false) })
	}
}

// Peek implements health.Disk. Its work runs between groups, and during their syncs.
func (w *Worker) Peek(work func(table.KV) error, done func(error)) { w.add(&w.peeks, work, done) }

func (w *Worker) add(queue *[]job, work func(table.KV) error, done func(error)) {
	w.mu.Lock()
	room := len(*queue) < maxWaiting
	if room {
		*queue = append(*queue, job{work: work, done: done})
	}
	w.mu.Unlock()
	if !room {
		done(table.ErrBusy)
	}
	w.signal()
}

// Abandon implements health.Disk.
func (w *Worker) Abandon(err error) {
	w.mu.Lock()
	queues := [][]job{w.taken, w.waiting, w.peeks}
	w.waiting, w.peeks = nil, nil
	w.mu.Unlock()
	for _, jobs := range queues {
		for i := range jobs {
			jobs[i].end(err)
		}
	}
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
		w.gather()
		w.mu.Lock()
		jobs := w.waiting
		w.waiting, w.taken, closed = nil, jobs, w.closed
		w.mu.Unlock()
		w.runPeeks()
		for len(jobs) > 0 {
			jobs = jobs[w.runGroup(jobs):]
		}
	}
	w.closeErr = w.kv.Close()
}

// runGroup runs the first of the jobs, and returns how many.
func (w *Worker) runGroup(jobs []job) (count int) {
	if w.failed != nil && time.Since(w.failedAt) >= reopenGap {
		w.kv = &counted{Backend: w.backend}
		w.fail(w.kv.Reopen())
	}
	for w.kv.bytes, w.kv.sets = 0, 0; count < min(len(jobs), maxGroupJobs) && w.kv.bytes < maxGroupBytes; count++ {
		if w.failed == nil {
			jobs[count].run(w.kv)
		}
	}
	if w.failed == nil {
		w.fail(w.kv.Commit(func(over <-chan struct{}) {
			if w.kv.sets >= busySets {
				w.nextGroup = time.Now().Add(syncGap)
			}
			w.peekUntil(over)
		}))
	}
	w.groups.Add(1)
	w.finish(jobs[:count])
	return count
}

// gather lets jobs collect until the next group is due.
func (w *Worker) gather() {
	if wait := time.Until(w.nextGroup); wait > 0 {
		due := make(chan struct{})
		time.AfterFunc(wait, func() { close(due) })
		w.peekUntil(due)
	}
}

func (w *Worker) peekUntil(over <-chan struct{}) {
	defer w.signal() // for the jobs whose signals this takes
	for {
		w.runPeeks()
		select {
		case <-over:
			return
		case <-w.wake:
		}
	}
}

func (w *Worker) runPeeks() {
	w.mu.Lock()
	peeks := w.peeks
	w.peeks = nil
	w.mu.Unlock()
	for i := 0; i < len(peeks) && w.failed == nil; i++ {
		peeks[i].run(w.kv)
	}
	if len(peeks) > 0 {
		w.finish(peeks)
	}
}

func (w *Worker) finish(group []job) {
	failed := w.failed
	w.post(func() {
		for i := range group {
			group[i].end(failed)
		}
	})
}

func (w *Worker) fail(err error) {
	w.failed = err
	if err != nil {
		w.failedAt = time.Now()
	}
}

// Close runs the work that is waiting, and closes the backend. If the disk
// hangs, it gives up and leaves the backend open until that ends.
func (w *Worker) Close() error {
	w.mu.Lock()
	w.closed = true
	w.mu.Unlock()
	w.signal()
	for {
		before := w.groups.Load()
		select {
		case <-w.stopped:
			return w.closeErr
		case <-time.After(closePatience):
			if w.groups.Load() == before {
				return health.ErrHung
			}
		}
	}
}

// counted adds up the writes, and the bytes of the values that pass.
type counted struct {
	Backend
	bytes, sets int
}

func (c *counted) Get(key []byte) ([]byte, error) {
	value, err := c.Backend.Get(key)
	c.bytes += len(value)
	return value, err
}

func (c *counted) Set(key, value []byte) {
	c.bytes += len(value)
	c.sets++
	c.Backend.Set(key, value)
}
