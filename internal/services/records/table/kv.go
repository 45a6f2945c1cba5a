// Package table keeps versioned records in ring order, on any ordered key-value
// store. It knows their layout, their lifetimes, the quota and the summaries by
// which two nodes compare a range. It knows nothing of the network.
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
	// and does not change it. Get does not keep the key.
	Get(key []byte) ([]byte, error)
	// Reader returns nil unless a key that IsLarge is known to have a value, all of it.
	Reader(key []byte) ValueReader
	// Set may keep both slices. The value is not nil.
	Set(key, value []byte)
	Delete(key []byte)
	// Scan visits the keys from one up to another, which is left out, until
	// visit returns false. Visit keeps neither slice, and writes nothing.
	// For a key that IsLarge, it may be given something else than the value.
	Scan(from, to []byte, visit func(key, value []byte) bool) error
	// Room returns how many more bytes can safely be written.
	Room() int64
	// Reclaim says about how many bytes are in use, so that the rest may be freed.
	Reclaim(used int64)
	// Damage returns what the KV has found wrong with its files, also in work of its own that no call was told of.
	Damage() error
}

// A ValueReader reads a large value into a buffer of its size, on any goroutine and at any later
// time. It reports false if it cannot, as when the value has since been replaced.
type ValueReader func(into []byte) bool

// Disk runs work on a KV, away from the handler.
type Disk interface {
	// Do runs work after all earlier work. Once all that was written until then
	// is synced, it calls done on the handler, with work's error or its own. A
	// disk that has lost writes gives later work another KV, unequal to the first.
	Do(work func(KV) error, done func(error))
	// Stage writes a large value ahead, beside other work, so that the work that puts that
	// very slice is brief. Then queues that work. For any other value it runs at once.
	Stage(value []byte, then func())
	// Aside runs long work that needs no KV, beside other work. It calls done on the
	// handler once that has ended, or else seems to hang.
	Aside(work func(), done func(ended bool))
}

// AtOnce is Stage and Aside for a Disk whose work takes no time.
type AtOnce struct{}

// Stage implements Disk.
func (AtOnce) Stage(_ []byte, then func()) { then() }

// Aside implements Disk.
func (AtOnce) Aside(work func(), done func(ended bool)) {
	work()
	done(true)
}

// Repeat runs work on a disk until it reports that there is no more to do.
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
