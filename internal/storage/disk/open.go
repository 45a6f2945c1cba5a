package disk

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/bloom"
	"github.com/cockroachdb/pebble/v2/vfs"
)

var (
	errInUse   = errors.New("another node is using it")
	errNewer   = errors.New("it is in a newer format")
	errDamaged = errors.New("a file is damaged or missing")
)

const (
	dirMode      = 0o700
	maxMemTable  = 4 << 20
	maxRowCache  = 64 << 20
	maxOpenFiles = 256
)

// Open opens or creates the store in dir, and locks it until Close. Cache bounds
// the memory for blocks, rows and recent writes together.
func Open(dir string, cache int64, log *slog.Logger) (Backend, error) {
	// Within a process the lock goes by name, so a directory must have only one.
	path, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(path, dirMode)
	}
	if err == nil {
		path, err = filepath.EvalSymlinks(path)
	}
	if err != nil {
		return nil, describe(dir, err)
	}
	return open(vfs.Default, path, cache, log)
}

func open(files vfs.FS, dir string, cache int64, log *slog.Logger) (Backend, error) {
	format, err := checkFormat(files, dir)
	if err != nil {
		return nil, describe(dir, err)
	}
	d := &database{dir: dir, cache: cache, log: log, files: &fuse{FS: files}}
	d.lock, err = pebble.LockDirectory(dir, files)
	if err != nil {
		if _, cannotCreate := errors.AsType[*fs.PathError](err); !cannotCreate {
			err = fmt.Errorf("%w (%w)", errInUse, err)
		}
		return nil, describe(dir, err)
	}
	if err := d.start(format); err != nil {
		_ = d.Close()
		return nil, describe(dir, err)
	}
	return d, nil
}

// Reopen keeps the lock. Behind its blown fuse, the old Pebble closes without a change to any file.
func (d *database) Reopen() error {
	_ = d.closePebble()
	d.files, d.roomAt = &fuse{FS: d.files.FS}, time.Time{}
	format, err := checkFormat(d.files, d.dir) // the last change of it may have failed
	if err == nil {
		err = d.start(max(format, firstFormat))
	}
	return describe(d.dir, err)
}

// start writes the format file last, so that it also says that Pebble's files
// must be there. Without them Pebble would start afresh, and delete the rest.
func (d *database) start(format int) (err error) {
	exists := format != 0
	d.format = max(format, firstFormat)
	defer func() {
		if cause := recover(); cause != nil { // Pebble does not vet all that it replays
			err = fmt.Errorf("%w: %v", errDamaged, cause)
		}
	}()
	options := d.options()
	d.rows, d.counters = newRowCache(d.cache-options.CacheSize), map[string][]byte{}
	options.ErrorIfNotExists, options.ErrorIfNotPristine = exists, !exists
	d.db, err = pebble.Open(d.dir, options)
	switch {
	case errors.Is(err, pebble.ErrDBNotPristine):
		err = fmt.Errorf("%w: there are records but no %s", errDamaged, formatName)
	case errors.Is(err, pebble.ErrDBDoesNotExist):
		err = fmt.Errorf("%w: nothing names the manifest", errDamaged)
	case errors.Is(err, fs.ErrNotExist):
		err = fmt.Errorf("%w: %w", errDamaged, err)
	case err == nil && !exists:
		err = writeFormat(d.files, d.dir, d.format)
		// The data directory may be new too. Its parent need not be ours to read.
		_ = syncDir(d.files.FS, d.files.PathDir(d.files.PathDir(d.dir)))
	}
	if err := cmp.Or(d.files.err(), err); err != nil {
		return err
	}
	d.openValueFiles()
	return nil
}

func (d *database) options() *pebble.Options {
	files := d.files
	logger := pebbleLog{log: d.log, files: files, lastError: &d.lastError}
	options := &pebble.Options{
		FS: files, Lock: d.lock, FormatMajorVersion: pebbleFormat, Logger: logger,
		CacheSize: d.cache - min(d.cache/2, maxRowCache), MemTableSize: uint64(min(d.cache/8, maxMemTable)), MaxOpenFiles: maxOpenFiles,
		// A damaged table can block compaction for good, and must not block Commit too.
		L0StopWritesThreshold: math.MaxInt32,
		EventListener: &pebble.EventListener{
			BackgroundError: func(err error) { logger.Errorf("%v", err) },
			// The read that found it returns an error. The default is to end the process.
			DataCorruption: func(info pebble.DataCorruptionInfo) {
				if files.err() == nil && !d.damaged.Swap(true) {
					d.log.Error("a file of the store is damaged; the keys in it cannot be read on this node",
						"file", info.Path, "reason", info.Details.Error())
				}
			},
		},
	}
	options.Levels[0].FilterPolicy = bloom.FilterPolicy(10) // later levels inherit it
	return options
}

// describe names the directory in an error, if there is one.
func describe(dir string, err error) error {
	switch {
	case err == nil:
		return nil
	case pebble.IsCorruptionError(err):
		err = fmt.Errorf("%w: %w", errDamaged, err)
	}
	return fmt.Errorf("the store in %q: %w", dir, err)
}

type pebbleLog struct {
	log   *slog.Logger
	files *fuse
	// lastError is when one was last logged, in seconds since 1970.
	lastError *atomic.Int64
}

func (l pebbleLog) Infof(format string, args ...any) {
	if l.log.Enabled(context.Background(), slog.LevelDebug) {
		l.log.Debug("pebble", "says", fmt.Sprintf(format, args...))
	}
}

// Errorf logs one error a minute, as Pebble retries its background work without a pause.
// Those that follow a blown fuse say nothing about the disk.
func (l pebbleLog) Errorf(format string, args ...any) {
	now, last := time.Now().Unix(), l.lastError.Load()
	if l.files.err() == nil && now-last >= 60 && l.lastError.CompareAndSwap(last, now) {
		l.log.Error("the store's background work has failed", "reason", fmt.Sprintf(format, args...))
	}
}

// Fatalf returns, which is safe since Pebble can change no file afterwards.
func (l pebbleLog) Fatalf(format string, args ...any) {
	l.files.blow(fmt.Errorf("%w: %s", errDamaged, fmt.Sprintf(format, args...)))
}

// The format file is one line: the heading and a version. The version covers
// package table's layout and pebbleFormat; that package's format.go describes both.
const (
	formatName    = "FORMAT"
	formatHeading = "enecuum-chord store "
	// A store stays in the first format, which the first release reads, until it has a large value.
	// Format 2, which had those in parts, is only read.
	firstFormat, filesFormat = 1, 3

	// pebbleFormat can tell a damaged log from one that a crash cut short.
	pebbleFormat = pebble.FormatTableFormatV6
)

// checkFormat returns 0 if dir has no format file, and fails unless it is ours.
func checkFormat(files vfs.FS, dir string) (format int, err error) {
	file, err := files.Open(files.PathJoin(dir, formatName))
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, 256))
	if err != nil {
		return 0, err
	}
	line, _, _ := strings.Cut(string(text), "\n")
	number, headed := strings.CutPrefix(line, formatHeading)
	format, err = strconv.Atoi(number)
	switch {
	case !headed || err != nil || format < firstFormat:
		return 0, fmt.Errorf("%w: %s does not say \"%s\" and a version", errDamaged, formatName, strings.TrimSpace(formatHeading))
	case format > filesFormat:
		return 0, fmt.Errorf("%w: version %d, and this program reads up to version %d", errNewer, format, filesFormat)
	}
	return format, nil
}

// writeFormat leaves a whole file or none.
func writeFormat(files vfs.FS, dir string, format int) error {
	path := files.PathJoin(dir, formatName)
	draft, err := files.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = fmt.Fprintf(draft, "%s%d\n", formatHeading, format)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := files.Rename(path+".new", path); err != nil {
		return err
	}
	return syncDir(files, dir)
}

func syncDir(files vfs.FS, path string) error {
	dir, err := files.OpenDir(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
