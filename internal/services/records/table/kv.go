package table

import "errors"

// The ways in which a disk refuses work.
var (
	ErrFull = errors.New("the store is full")
	ErrBusy = errors.New("the disk's queue is full")
)

// KV is an ordered key-value store. It sees its own writes at once.
type KV interface {
	// Get returns nil for a key that is absent. The caller may keep the value,
	// but must not change it. Get does not keep the key.
	Get(key []byte) ([]byte, error)
	// Reader returns a way to read the value of a key that IsLarge, outside this piece of work.
	// It returns nil if the value is missing or cut short, or if the KV cannot tell.
	Reader(key []byte) ValueReader
	// Set may keep both slices. The value must not be nil.
	Set(key, value []byte)
	Delete(key []byte)
	// Scan visits the keys from one up to another, which is left out, until
	// visit returns false. Visit must keep neither slice, and must not write.
	// For a key that IsLarge, it may be given a stand-in for the value.
	Scan(from, to []byte, visit func(key, value []byte) bool) error
	// Room returns how many more bytes can safely be written.
	Room() int64
	// Reclaim tells the KV roughly how many bytes are in use, so that it can free the rest.
	Reclaim(used int64)
	// Damage returns what the KV has found wrong with its files. That includes what it
	// found in the background, which no call has returned as an error.
	Damage() error
}

// A ValueReader reads a large value into a buffer of its size, on any goroutine and at any later
// time. It reports false if it cannot, as when the value has since been replaced.
type ValueReader func(into []byte) bool

// Disk runs work on a KV, away from the handler, which is the goroutine that runs the node's state machines.
type Disk interface {
	// Do runs work after all earlier work. Once all that was written until then
	// is synced, it calls done on the handler, with work's error or its own. A
	// disk that has lost writes gives later work another KV, unequal to the first.
	Do(work func(KV) error, done func(error))
	// Stage writes a value of over MaxInline bytes to the disk ahead of time, while other work goes on, and
	// calls next. That should queue the work which puts the same slice, and which now has little left to write.
	// For a smaller value, Stage calls next at once.
	Stage(value []byte, next func())
	// Aside runs long work that needs no KV, while other work goes on. It calls done on the
	// handler: with true once the work has ended, or with false if it seems to hang.
	// After false the work may still be running, so done must not touch what it writes.
	Aside(work func(), done func(ended bool))
}

// AtOnce is Stage and Aside for a Disk whose work takes no time.
type AtOnce struct{}

// Stage implements Disk.
func (AtOnce) Stage(_ []byte, next func()) { next() }

// Aside implements Disk.
func (AtOnce) Aside(work func(), done func(ended bool)) {
	work()
	done(true)
}

// Repeat queues work on a disk again and again, until it fails or reports that there is no more to do.
// Other work can run in between, so a long job that is done in chunks holds up nobody.
func Repeat(disk Disk, work func(KV) (more bool, err error), done func(error)) {
	more := false
	disk.Do(func(kv KV) (err error) {
		more, err = work(kv)
		return err
	}, func(err error) {
		if more && err == nil {
			Repeat(disk, work, done)
		} else {
			done(err)
		}
	})
}
