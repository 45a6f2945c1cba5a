package disk

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

func TestASecondUserIsRefused(t *testing.T) {
	const variable = "DISK_TEST_LOCKED"
	if dir := os.Getenv(variable); dir != "" {
		_, err := Open(dir, testCache, quiet)
		mustName(t, err, errInUse, dir)
		return
	}
	dir := newDir(t)
	b, err := Open(dir, testCache, quiet)
	must(t, err)
	names := []string{dir}
	if link := filepath.Join(t.TempDir(), "link"); os.Symlink(dir, link) == nil {
		names = append(names, link)
	}
	for _, name := range names {
		_, err = Open(name, testCache, quiet)
		mustName(t, err, errInUse, dir)
	}
	child := exec.Command(os.Args[0], "-test.run=^"+t.Name()+"$", "-test.timeout=30s")
	child.Env = append(os.Environ(), variable+"="+dir)
	if output, err := child.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	must(t, errors.Join(write(b, 0), b.Close()))
	mustReopen(t, dir, 1)
}

func newDir(t *testing.T) string {
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	return dir
}

func mustReopen(t *testing.T, dir string, count int) {
	t.Helper()
	b, err := Open(dir, testCache, quiet)
	must(t, err)
	mustHold(t, b, count)
	must(t, b.Close())
}

// filledDir has the first half of its keys in a table, and the rest in the log.
func filledDir(t *testing.T, count int) string {
	dir := newDir(t)
	b, err := Open(dir, 32*testCache, quiet)
	must(t, err)
	for i := range count {
		b.Set(keyOf(i), valueOf(i))
		if i >= count/2-1 {
			must(t, b.Commit(nil))
		}
		if i == count/2-1 {
			must(t, b.(*database).db.Flush())
		}
	}
	must(t, b.Close())
	return dir
}

func contents(t *testing.T, dir string) map[string]string {
	entries, err := os.ReadDir(dir)
	must(t, err)
	files := map[string]string{}
	for _, entry := range entries {
		data, err := os.ReadFile(filepath.Join(dir, entry.Name()))
		must(t, err)
		files[entry.Name()] = string(data)
	}
	return files
}

// spoil changes the last file that matches, or removes it if change returns nil.
func spoil(t *testing.T, dir, pattern string, change func([]byte) []byte) (undo func()) {
	paths, err := filepath.Glob(filepath.Join(dir, pattern))
	must(t, err)
	path := paths[len(paths)-1]
	data, err := os.ReadFile(path)
	must(t, errors.Join(err, os.Remove(path)))
	if changed := change(bytes.Clone(data)); changed != nil {
		must(t, os.WriteFile(path, changed, 0o600))
	}
	return func() { must(t, os.WriteFile(path, data, 0o600)) }
}

func flip(data []byte) []byte {
	data[len(data)/4] ^= 0xff
	return data
}

func remove([]byte) []byte { return nil }

func TestARefusedDirectoryLosesNothing(t *testing.T) {
	for _, c := range []struct {
		name, pattern string
		change        func([]byte) []byte
		want          error
	}{
		{"a newer format", formatName, func([]byte) []byte { return []byte("enecuum-chord store 5\nmore\n") }, errNewer},
		{"a damaged format file", formatName, flip, errDamaged},
		{"no format file", formatName, remove, errDamaged},
		{"a damaged log", "*.log", flip, errDamaged},
		{"a damaged manifest", "MANIFEST-*", flip, errDamaged},
		{"no manifest marker", "marker.manifest.*", remove, errDamaged},
		{"no table", "*.sst", remove, errDamaged},
	} {
		t.Run(c.name, func(t *testing.T) {
			dir := filledDir(t, 40)
			undo := spoil(t, dir, c.pattern, c.change)
			before := contents(t, dir)
			_, err := Open(dir, testCache, quiet)
			mustName(t, err, c.want, dir)
			if !maps.Equal(before, contents(t, dir)) {
				t.Error("the directory was changed")
			}
			undo()
			mustReopen(t, dir, 40)
		})
	}
}

func TestADamagedBlockFailsOnlyItsOwnKeys(t *testing.T) {
	dir := filledDir(t, 40)
	spoil(t, dir, "*.sst", flip)
	b, err := Open(dir, testCache, quiet)
	must(t, err)
	failed := 0
	for i := range 40 {
		if got, err := b.Get(keyOf(i)); !bytes.Equal(got, valueOf(i)) {
			mustName(t, err, errDamaged, dir)
			failed++
		}
	}
	if failed == 0 || failed > 2 {
		t.Errorf("%d keys failed", failed)
	}
	mustName(t, b.Scan(keyOf(0), keyOf(40), func(_, _ []byte) bool { return true }), errDamaged, dir)
	for i := range long.Pick(120, 400) { // over the damage, so that compactions meet it
		must(t, write(b, i%40))
	}
	mustHold(t, b, 40)
	must(t, b.Close())
}

func TestATruncatedTableIsNamed(t *testing.T) {
	dir := filledDir(t, 40)
	undo := spoil(t, dir, "*.sst", func(data []byte) []byte { return data[:len(data)/2] })
	if _, err := Open(dir, testCache, quiet); err == nil || !strings.Contains(err.Error(), ".sst") {
		t.Fatalf("got %v", err)
	}
	undo()
	mustReopen(t, dir, 40)
}

func TestAFatalErrorOfPebbleStopsOnlyTheStore(t *testing.T) {
	files := vfs.NewMem()
	b := mustOpen(t, files)
	must(t, write(b, 0))
	b.(*database).options().Logger.Fatalf("a broken invariant")
	mustName(t, write(b, 1), errDamaged, testDir)
	mustName(t, b.Close(), errDamaged, testDir)
	mustRecover(t, files, 1)
}

// The disk fills at each change in turn: of the first start, the log, a flush,
// a compaction and the manifest.
func TestAFullDiskIsAnErrorAndLosesNothing(t *testing.T) {
	for limit := int64(0); ; limit += long.Pick[int64](11, 1) {
		var changes atomic.Int64
		files := vfs.NewCrashableMem()
		b, err := tryOpen(t, errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
			switch op.Kind {
			case errorfs.OpCreate, errorfs.OpReuseForWrite, errorfs.OpRename, errorfs.OpFileWrite, errorfs.OpFileSync, errorfs.OpFileSyncData:
				if changes.Add(1) > limit {
					return syscall.ENOSPC
				}
			}
			return nil
		})))
		acknowledged := 0
		if err == nil {
			for acknowledged < 150 && err == nil {
				for i := range 10 {
					b.Set(keyOf(acknowledged+i), valueOf(acknowledged+i))
				}
				err = b.Commit(nil)
				if err == nil {
					acknowledged += 10
				} else {
					mustName(t, err, syscall.ENOSPC, testDir)
				}
			}
			err = b.Close()
		}
		if changes.Load() <= limit {
			must(t, err)
			return
		}
		t.Run(fmt.Sprint(limit), func(t *testing.T) {
			if err != nil || acknowledged < 150 {
				mustName(t, err, syscall.ENOSPC, testDir)
			}
			mustRecover(t, files.CrashClone(vfs.CrashCloneCfg{}), acknowledged)
			mustRecover(t, files, acknowledged)
		})
	}
}

func TestANearlyFullDiskRefusesPutsButNotDeletes(t *testing.T) {
	files := vfs.NewMem()
	files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: reserve + 1<<20})
	b, records := mustOpen(t, files), table.New('s', 1<<30)
	put := func(r table.Record) error {
		r.Key = []byte("key")
		_, err := records.Put(b, r)
		return err
	}
	must(t, put(table.Record{Version: table.Version{Time: 1}, Value: make([]byte, 1<<10)}))
	if err := put(table.Record{Version: table.Version{Time: 2}, Value: make([]byte, 1<<20)}); !errors.Is(err, table.ErrFull) {
		t.Fatalf("a put beyond the reserve gave %v", err)
	}
	files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: 1})
	b.(*database).roomAt = time.Time{}
	if room := b.Room(); room > 0 {
		t.Fatalf("room for %d bytes", room)
	}
	must(t, put(table.Record{Version: table.Version{Time: 3}, Deleted: true, Expires: 1}))
	must(t, errors.Join(b.Commit(nil), b.Close()))
}
