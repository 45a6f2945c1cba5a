package disk

import (
	"errors"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// trackerLag is how long a log's new length may wait for a sync of its own. Lower
// costs more syncs; higher leaves more writes that a power cut makes the file forget.
const trackerLag = time.Second

// A tracker is a file system that keeps the syncedName file up to date.
//
// It writes a file's length after that file's sync, and before Pebble hears that the sync
// has ended. So the length covers every acknowledged write, also if the process is killed.
// To outlast a power cut it must be synced too. That happens at once for the manifest and for a
// log's first sync, which are rare, and within trackerLag for the others.
type tracker struct {
	vfs.FS
	// file is the syncedName file.
	file vfs.File

	mu      sync.Mutex
	lengths syncedLengths

	// unsynced has an element if the file has been written, and the syncer is to sync it.
	unsynced chan struct{}
	closing  chan struct{}
	syncer   sync.WaitGroup
}

// startTracker opens the syncedName file, and goes on from the given lengths.
// It passes the result of each sync in the background to report, also if that is nil.
func startTracker(files vfs.FS, dir string, lengths syncedLengths, report func(error)) (*tracker, error) {
	file, err := files.OpenReadWrite(files.PathJoin(dir, syncedName), vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	t := &tracker{
		FS:       files,
		file:     file,
		lengths:  lengths,
		unsynced: make(chan struct{}, 1),
		closing:  make(chan struct{}),
	}
	t.syncer.Go(func() { t.syncInBackground(report) })
	return t, nil
}

// syncInBackground waits for a write, and syncs the file trackerLag later. That sync covers the writes in between too.
func (t *tracker) syncInBackground(report func(error)) {
	for {
		select {
		case <-t.unsynced:
		case <-t.closing:
			return
		}
		select {
		case <-time.After(trackerLag):
			report(t.file.SyncData())
		case <-t.closing:
			return
		}
	}
}

func (t *tracker) close() error {
	close(t.closing)
	t.syncer.Wait()
	return errors.Join(t.file.SyncData(), t.file.Close())
}

// write changes the lengths, and overwrites the file with them.
func (t *tracker) write(change func(*syncedLengths)) error {
	t.mu.Lock()
	defer t.mu.Unlock()
	change(&t.lengths)
	_, err := t.file.WriteAt(t.lengths.encode(), 0)
	return err
}

func (t *tracker) writeAndSync(change func(*syncedLengths)) error {
	if err := t.write(change); err != nil {
		return err
	}
	return t.file.SyncData()
}

func (t *tracker) writeAndSyncLater(change func(*syncedLengths)) error {
	err := t.write(change)
	select {
	case t.unsynced <- struct{}{}:
	default: // a sync is already due
	}
	return err
}

// markerMoved is called once Pebble's marker names the next manifest, and is synced.
func (t *tracker) markerMoved() error {
	return t.writeAndSync(func(s *syncedLengths) { s.Manifest = s.NextManifest })
}

// forget drops a log's length, if path is a log. It must come before the log is removed or reused.
// Otherwise a crash between the two would leave a length with no log, which counts as damage.
func (t *tracker) forget(path string) error {
	number, isLog := logFile.number(t.PathBase(path))
	if !isLog {
		return nil
	}
	return t.writeAndSync(func(s *syncedLengths) { s.forgetLog(number) })
}

func (t *tracker) Remove(path string) error {
	if err := t.forget(path); err != nil {
		return err
	}
	return t.FS.Remove(path)
}

func (t *tracker) ReuseForWrite(old, path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if err := t.forget(old); err != nil {
		return nil, err
	}
	file, err := t.FS.ReuseForWrite(old, path, category)
	if err != nil {
		return nil, err
	}
	return t.track(path, file), nil
}

func (t *tracker) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	file, err := t.FS.Create(path, category)
	if err != nil {
		return nil, err
	}
	if _, isManifest := manifestFile.number(t.PathBase(path)); isManifest {
		// Pebble syncs the directory only after it has moved the marker. A power cut before
		// that could keep the marker, and lose the manifest that it names.
		if err := syncDir(t.FS, t.PathDir(path)); err != nil {
			return nil, errors.Join(err, file.Close())
		}
	}
	return t.track(path, file), nil
}

// track wraps a log or a manifest, so that its syncs are noted. It returns any other file as it is.
func (t *tracker) track(path string, file vfs.File) vfs.File {
	for _, kind := range []fileKind{logFile, manifestFile} {
		if number, ok := kind.number(t.PathBase(path)); ok {
			return &trackedFile{File: file, tracker: t, kind: kind, written: syncedLength{FileNumber: number}}
		}
	}
	return file
}

// A trackedFile is a log or a manifest. Pebble writes each from its start, on one goroutine at a time.
type trackedFile struct {
	vfs.File
	tracker *tracker
	kind    fileKind
	// written is the length so far, which the next sync notes.
	written syncedLength
	// wasSynced is set by a log's first sync. The lengths that later ones note may wait for trackerLag.
	wasSynced bool
}

func (f *trackedFile) Write(p []byte) (int, error) {
	n, err := f.File.Write(p)
	f.written.Bytes += int64(n)
	return n, err
}

func (f *trackedFile) Sync() error     { return f.syncWith(f.File.Sync) }
func (f *trackedFile) SyncData() error { return f.syncWith(f.File.SyncData) }

// syncWith syncs the file, and then notes its length.
func (f *trackedFile) syncWith(sync func() error) error {
	if err := sync(); err != nil {
		return err
	}
	if f.kind == manifestFile {
		return f.tracker.writeAndSync(func(s *syncedLengths) { s.setManifest(f.written) })
	}
	setLog := func(s *syncedLengths) { s.setLog(f.written) }
	if f.wasSynced {
		return f.tracker.writeAndSyncLater(setLog)
	}
	f.wasSynced = true
	return f.tracker.writeAndSync(setLog)
}
