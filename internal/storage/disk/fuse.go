package disk

import (
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// A fuse is a file system that blows at the first change that fails. From then
// on it changes nothing, and tells Pebble that every change worked, because
// Pebble answers a failed write to its log or manifest by ending the process.
// The directory stays as a crash at that moment would leave it, which Pebble
// recovers from. So a write counts as made only if err returns nil after it.
//
// The database also blows it for failures of its own, such as that of a large value's file.
type fuse struct {
	vfs.FS
	// cause is the first failure. It is nil until the fuse blows.
	cause atomic.Pointer[error]
}

// err returns why the fuse has blown, or nil.
func (f *fuse) err() error {
	if cause := f.cause.Load(); cause != nil {
		return *cause
	}
	return nil
}

// blow blows the fuse, unless err is nil. Only the first cause is kept.
func (f *fuse) blow(err error) {
	if err != nil {
		f.cause.CompareAndSwap(nil, new(err))
	}
}

// change makes a change, unless the fuse has blown, and blows it if the change fails.
// It always returns nil, which is the result for Pebble.
func (f *fuse) change(do func() error) error {
	if f.err() == nil {
		f.blow(do())
	}
	return nil
}

// openForWrite opens a file as a change. If that fails or is not tried, Pebble gets an empty file in memory.
func (f *fuse) openForWrite(open func() (vfs.File, error)) (vfs.File, error) {
	file := vfs.NewMemFile(nil)
	err := f.change(func() error {
		opened, err := open()
		if err == nil {
			file = opened
		}
		return err
	})
	return fusedFile{file, f}, err
}

func (f *fuse) Create(name string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return f.openForWrite(func() (vfs.File, error) { return f.FS.Create(name, c) })
}

func (f *fuse) ReuseForWrite(old, name string, c vfs.DiskWriteCategory) (vfs.File, error) {
	return f.openForWrite(func() (vfs.File, error) { return f.FS.ReuseForWrite(old, name, c) })
}

func (f *fuse) OpenDir(name string) (vfs.File, error) {
	dir, err := f.FS.OpenDir(name)
	if err != nil {
		return nil, err
	}
	return fusedFile{dir, f}, nil
}

func (f *fuse) Rename(old, name string) error {
	return f.change(func() error { return f.FS.Rename(old, name) })
}

// Remove returns its failure and does not blow the fuse, as Pebble goes on after a failed removal.
func (f *fuse) Remove(name string) error {
	if f.err() != nil {
		return nil
	}
	return f.FS.Remove(name)
}

// A fusedFile is a file or a directory whose writes and syncs are changes of a fuse.
type fusedFile struct {
	vfs.File
	fuse *fuse
}

func (f fusedFile) Write(p []byte) (int, error) {
	return len(p), f.fuse.change(func() error {
		_, err := f.File.Write(p)
		return err
	})
}

func (f fusedFile) Sync() error     { return f.fuse.change(f.File.Sync) }
func (f fusedFile) SyncData() error { return f.fuse.change(f.File.SyncData) }

func (f fusedFile) SyncTo(length int64) (full bool, err error) {
	err = f.fuse.change(func() (err error) {
		full, err = f.File.SyncTo(length)
		return err
	})
	return full, err
}

func (f fusedFile) Close() error {
	f.fuse.blow(f.File.Close())
	return nil
}
