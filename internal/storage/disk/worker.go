package disk

import (
	"sync"
	"sync/atomic"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const (
	// maxWaiting bounds the jobs in the queue.
	maxWaiting = 1 << 15
	// A group ends at so many jobs, or bytes read and written, so that neither its
	// results nor its batch grow without bound.
	maxGroupJobs  = 1024
	maxGroupBytes = 8 << 20
	// After a group with busySets calls of Set or more, the next waits until syncGap has passed.
	// A sync costs as much CPU time as several puts, so a busy node does more with fewer syncs.
	busySets = 16
	syncGap  = 2 * time.Millisecond
	// reopenGap is the least time from a failure to the next try to reopen the backend.
	reopenGap = time.Second
	// asidePatience is how long a value's file may take to write or read beside the worker.
	// After that the caller goes on with a job that waits for the file. If the disk hangs, the worker
	// then hangs too, and the health monitor notices.
	asidePatience = 2 * time.Second
	// closePatience is how long Close waits for a disk that finishes nothing.
	closePatience = 10 * time.Second
)

// A Backend is a KV whose writes last once they are committed.
type Backend interface {
	table.KV
	// Commit syncs all writes since the last call. If it fails they may be lost.
	// While the sync runs, it may call meanwhile, if that is not nil. That
	// function may call Get, and should return once over is closed.
	Commit(meanwhile func(over <-chan struct{})) error
	// Stage begins to write a large value that is about to be Set, and closes ready once the Set would
	// be quick. Discard removes what was written, unless a Set has used it. Both may be called while
	// another goroutine is in the other methods, and neither waits for the disk.
	Stage(value []byte) (ready <-chan struct{}, discard func())
	// Reopen begins again from what was committed, after a failure.
	Reopen() error
	Close() error
}

// Worker is a table.Disk on a goroutine of its own. It runs the waiting jobs in groups, each of
// which shares one commit, and then has the handler told of their results.
type Worker struct {
	backend Backend
	post    func(func())

	// The fields from here to nextGroup belong to the worker's goroutine.

	// kv is the backend as the jobs see it. It is replaced at each reopening, by which the tables know that writes were lost.
	kv *counted
	// failed is the error of a commit. The tables have assumed that it worked,
	// so all later work fails too, until the backend is reopened under a new kv.
	failed   error
	failedAt time.Time
	// nextGroup is the earliest time at which to take more jobs from the queue. See syncGap.
	nextGroup time.Time

	// groups counts those that have ended, so that Close can tell a slow disk from one that hangs.
	groups atomic.Uint64
	// wake has an element if there may be something new to do.
	wake chan struct{}
	// stopped is closed as the goroutine ends, after it has set closeErr.
	stopped  chan struct{}
	closeErr error

	mu      sync.Mutex
	waiting []job // from Do
	taken   []job // the jobs that the worker last took from waiting, so that Abandon can reach them
	peeks   []job // from Peek
	closed  bool
}

// Start starts a worker. Post must run a function on the handler, or drop it
// once that has stopped.
func Start(backend Backend, post func(func())) *Worker {
	w := &Worker{
		backend: backend,
		kv:      &counted{Backend: backend},
		post:    post,
		wake:    make(chan struct{}, 1),
		stopped: make(chan struct{}),
	}
	go w.run()
	return w
}

// Do implements table.Disk. With a full queue it calls done at once, with
// table.ErrBusy.
func (w *Worker) Do(work func(table.KV) error, done func(error)) { w.add(&w.waiting, work, done) }

// Stage implements table.Disk. It calls next after asidePatience at the latest, even if the value is not yet written.
func (w *Worker) Stage(value []byte, next func()) {
	if len(value) <= table.MaxInline {
		next()
		return
	}
	ready, discard := w.backend.Stage(value)
	go w.await(ready, func(bool) {
		next()
		// Jobs run in order, so the file is discarded only after the put that next has queued could take it.
		// A full queue discards it at once, and that put then writes a file of its own.
		w.Do(noWork, func(error) { discard() })
	})
}

func noWork(table.KV) error { return nil }

// Aside implements table.Disk.
func (w *Worker) Aside(work func(), done func(ended bool)) {
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		work()
	}()
	go w.await(ended, done)
}

// await calls done on the handler once ended is closed, or after asidePatience if that comes first.
func (w *Worker) await(ended <-chan struct{}, done func(ended bool)) {
	select {
	case <-ended:
		w.post(func() { done(true) })
	case <-time.After(asidePatience):
		w.post(func() { done(false) })
	}
}

// Peek implements health.Disk. Its work runs before the waiting jobs of Do, or while the worker waits for a sync
// or for syncGap. With a full queue it calls done at once, with table.ErrBusy.
func (w *Worker) Peek(work func(table.KV) error, done func(error)) { w.add(&w.peeks, work, done) }

// add puts a job in one of the two queues, or refuses it if that is full.
func (w *Worker) add(queue *[]job, work func(table.KV) error, done func(error)) {
	w.mu.Lock()
	hasRoom := len(*queue) < maxWaiting
	if hasRoom {
		*queue = append(*queue, job{work: work, done: done})
	}
	w.mu.Unlock()
	if !hasRoom {
		done(table.ErrBusy)
	}
	w.signal()
}

// Abandon implements health.Disk. It cannot reach the peeks that runPeeks has already taken from their queue.
func (w *Worker) Abandon(err error) {
	w.mu.Lock()
	queues := [][]job{w.taken, w.waiting, w.peeks}
	w.waiting = nil
	w.peeks = nil
	w.mu.Unlock()
	for _, jobs := range queues {
		for i := range jobs {
			jobs[i].end(err)
		}
	}
}

// signal wakes the worker, and never waits.
func (w *Worker) signal() {
	select {
	case w.wake <- struct{}{}:
	default: // a signal is already waiting
	}
}

// run is the worker's goroutine.
func (w *Worker) run() {
	defer close(w.stopped)
	for {
		<-w.wake
		w.gather()
		jobs, closed := w.takeWaiting()
		w.runPeeks()
		for len(jobs) > 0 {
			count := w.runGroup(jobs)
			jobs = jobs[count:]
		}
		if closed {
			break
		}
	}
	w.closeErr = w.kv.Close()
}

// takeWaiting empties the queue, and reports whether Close has been called.
func (w *Worker) takeWaiting() (jobs []job, closed bool) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.taken = w.waiting
	w.waiting = nil
	return w.taken, w.closed
}

// runGroup runs as many of the first jobs as fit in a group, commits them, and returns how many.
// After a failure it first tries to reopen the backend, if reopenGap has passed. While the
// failure lasts it runs no job, but still ends them, with that failure.
func (w *Worker) runGroup(jobs []job) (count int) {
	if w.failed != nil && time.Since(w.failedAt) >= reopenGap {
		w.kv = &counted{Backend: w.backend}
		w.setFailure(w.kv.Reopen())
	}
	w.kv.bytes = 0
	w.kv.sets = 0
	limit := min(len(jobs), maxGroupJobs)
	for count < limit && w.kv.bytes < maxGroupBytes {
		if w.failed == nil {
			jobs[count].run(w.kv)
		}
		count++
	}
	if w.failed == nil {
		w.setFailure(w.kv.Commit(w.duringSync))
	}
	w.groups.Add(1)
	w.finish(jobs[:count])
	return count
}

// duringSync serves peeks until a commit's sync is over. If the group was a busy one, it also puts the next off.
func (w *Worker) duringSync(over <-chan struct{}) {
	if w.kv.sets >= busySets {
		w.nextGroup = time.Now().Add(syncGap)
	}
	w.peekUntil(over)
}

// gather lets jobs collect until the next group is due.
func (w *Worker) gather() {
	if wait := time.Until(w.nextGroup); wait > 0 {
		due := make(chan struct{})
		time.AfterFunc(wait, func() { close(due) })
		w.peekUntil(due)
	}
}

// peekUntil runs each peek as it comes, until over is closed.
func (w *Worker) peekUntil(over <-chan struct{}) {
	defer w.signal() // the loop may take a signal that was meant for a job of Do
	for {
		w.runPeeks()
		select {
		case <-over:
			return
		case <-w.wake:
		}
	}
}

// runPeeks runs and ends the peeks that are waiting. While the disk has failed it only ends them.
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

// finish has the handler end some jobs: with the disk's failure if there is one, and else each with its own result.
func (w *Worker) finish(group []job) {
	failed := w.failed
	w.post(func() {
		for i := range group {
			group[i].end(failed)
		}
	})
}

// setFailure notes the result of a commit or a reopening. Nil ends a failure.
func (w *Worker) setFailure(err error) {
	w.failed = err
	if err != nil {
		w.failedAt = time.Now()
	}
}

// Close runs the work that is waiting, and closes the backend. If no group ends within
// closePatience, it returns health.ErrHung, and the backend stays open until the disk answers again.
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

// counted is a backend that counts a group's calls of Set, for busySets, and the
// bytes of the values that it gets and sets, for maxGroupBytes. Deletes and scans do not count.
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
