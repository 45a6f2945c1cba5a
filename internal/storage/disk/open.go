package disk

import (
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	// The row cache gets the memory that Open is given divided by rowCacheDivisor, up to maxRowCache. Pebble gets the rest.
	rowCacheDivisor = 2
	maxRowCache     = 64 << 20
	// Likewise for each of Pebble's memtables, which it counts within its own part.
	memTableDivisor = 8
	maxMemTable     = 4 << 20

	maxOpenFiles = 256
	// bloomBitsPerKey lets a read skip about 99% of the tables that lack its key.
	bloomBitsPerKey = 10
	// maxManifest is the size at which Pebble begins a new manifest. A start reads all of it into memory.
	maxManifest = 4 << 20
)

// Open opens or creates the store in dir, and locks it until Close. Blocks, rows and recent writes together
// take up to cache bytes of memory. If a store is refused, its data is left as it was, though dir may have
// been made private and given a lock file.
func Open(dir string, cache int64, log *slog.Logger) (Backend, error) {
	path, err := prepareDir(dir)
	if err != nil {
		return nil, describe(dir, err)
	}
	return open(privateFiles{vfs.Default}, path, cache, log)
}

// prepareDir makes dir if it is missing, and closes it to other users. It returns its absolute path with no links
// in it. Within a process Pebble's lock goes by the path, so a directory must have only one.
func prepareDir(dir string) (string, error) {
	path, err := filepath.Abs(dir)
	if err != nil {
		return "", err
	}
	if err := os.MkdirAll(path, dirMode); err != nil {
		return "", err
	}
	path, err = filepath.EvalSymlinks(path)
	if err != nil {
		return "", err
	}
	return path, makePrivate(path, os.Chmod)
}

// open is Open on any file system, for a directory that exists.
func open(files vfs.FS, dir string, cache int64, log *slog.Logger) (Backend, error) {
	// A newer format may lock in another way, so this comes first.
	if _, err := checkFormat(files, dir); err != nil {
		return nil, describe(dir, err)
	}
	lock, err := pebble.LockDirectory(dir, files)
	if err != nil {
		// A PathError means that the lock's file could not be made. Any other error comes from the lock itself.
		if _, cannotCreate := errors.AsType[*fs.PathError](err); !cannotCreate {
			err = fmt.Errorf("%w (%w)", errInUse, err)
		}
		return nil, describe(dir, err)
	}
	d := &database{dir: dir, cache: cache, log: log, bareFiles: files, lock: lock}
	if err := d.start(); err != nil {
		_ = d.Close()
		return nil, describe(dir, err)
	}
	return d, nil
}

// Reopen implements Backend, and keeps the lock.
// Behind its blown fuse, the old Pebble closes without a change to any file.
func (d *database) Reopen() error {
	_ = d.closePebble()
	d.roomAt = time.Time{} // so that Room reads the free space again
	return describe(d.dir, d.start())
}

// start verifies the files, opens Pebble behind a new fuse, and raises an older format to the present one.
// It then removes the files of large values that no key refers to.
func (d *database) start() (err error) {
	defer func() {
		if cause := recover(); cause != nil { // Pebble does not vet all that it replays
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	d.files = &fuse{FS: d.bareFiles}
	format, err := checkFormat(d.bareFiles, d.dir)
	if err != nil {
		return err
	}
	check := verifier{files: d.bareFiles, dir: d.dir, format: format, options: d.options()}
	check.options.ReadOnly = true
	lengths, err := check.verify()
	if err != nil {
		return err
	}

	err = d.openPebble(lengths)
	if err == nil && format != presentFormat {
		// The format file comes last, since a later start takes it to mean that all the other files must be there.
		err = writeFormat(d.files, d.dir)
		// The data directory may be new too, so sync its parent. That may fail, as the parent need not be ours to read.
		dataDir := d.files.PathDir(d.dir)
		_ = syncDir(d.bareFiles, d.files.PathDir(dataDir))
	}
	if err := firstError(d.files.err(), err); err != nil {
		return err
	}
	d.openValueFiles()
	return nil
}

// openPebble opens Pebble for writing. It puts the tracker behind the fuse, so that the tracker hears only
// of changes that were really made. It also empties the row cache and the counters, as writes may have been lost.
func (d *database) openPebble(lengths syncedLengths) error {
	files := d.files
	tracker, err := startTracker(d.bareFiles, d.dir, lengths, files.blow)
	if err != nil {
		return err
	}
	d.tracker = tracker
	files.FS = tracker

	options := d.options()
	// Pebble reports a new manifest only after it has moved the marker, the file whose name says which one is in force.
	options.EventListener.ManifestCreated = func(info pebble.ManifestCreateInfo) {
		if info.Err == nil {
			_ = files.change(tracker.markerMoved)
		}
	}
	d.rows = newRowCache(d.cache - options.CacheSize)
	d.counters = map[string][]byte{}
	d.db, err = pebble.Open(d.dir, options)
	return err
}

func (d *database) options() *pebble.Options {
	events := pebbleEvents{log: d.log, fuse: d.files, findings: &d.findings}
	options := &pebble.Options{
		FS:                  d.files,
		Lock:                d.lock,
		FormatMajorVersion:  pebbleFormat,
		CacheSize:           d.cache - min(d.cache/rowCacheDivisor, maxRowCache),
		MemTableSize:        uint64(min(d.cache/memTableDivisor, maxMemTable)),
		MaxOpenFiles:        maxOpenFiles,
		MaxManifestFileSize: maxManifest,
		// A damaged table can block compaction for good, and must not block Commit too.
		L0StopWritesThreshold: math.MaxInt32,
		Logger:                events,
		EventListener: &pebble.EventListener{
			BackgroundError: events.backgroundError,
			DataCorruption:  events.dataCorruption,
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(bloomBitsPerKey) // later levels inherit it
	return options
}
