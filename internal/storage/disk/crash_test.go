package disk

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"path"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

// crashingFS notes what a power cut would leave before each sync, and before a file goes.
// Each cut keeps some of the blocks that were not synced, in no order.
type crashingFS struct {
	*vfs.MemFS
	acknowledged atomic.Int64

	mu      sync.Mutex
	random  *rand.Rand
	moments int
	crashes []crash
}

type crash struct {
	files        *vfs.MemFS
	before       string
	acknowledged int
}

// ReuseForWrite would deadlock with a clone.
func (c *crashingFS) ReuseForWrite(old, name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.MemFS.ReuseForWrite(old, name, category)
}

func (c *crashingFS) note(op errorfs.Op) error {
	switch op.Kind {
	case errorfs.OpFileSync, errorfs.OpFileSyncData, errorfs.OpRemove, errorfs.OpRename, errorfs.OpReuseForWrite:
	default:
		return nil
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.moments++
	if !isSampled(c.moments, 13) {
		return nil
	}
	acknowledged := int(c.acknowledged.Load())
	kept := []int{0, 50, 50, 100}[c.random.IntN(4)]
	files := c.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: kept, RNG: c.random})
	c.crashes = append(c.crashes, crash{files: files, before: op.Path, acknowledged: acknowledged})
	return nil
}

// The writes go through a first start, logs that are used again, compactions, a restart and a raise of the format.
func TestACrashAtAnyMomentIsNotTakenForDamage(t *testing.T) {
	random := rand.New(rand.NewPCG(*flipSeed, 0))
	disk := &crashingFS{MemFS: vfs.NewCrashableMem(), random: rand.New(rand.NewPCG(*flipSeed, 1))}
	files := errorfs.Wrap(disk, errorfs.InjectorFunc(disk.note))
	written := 0
	for life, commits := range []int{20, 2, 2} {
		if life == 2 {
			must(t, writeOldFormat(disk.MemFS))
		}
		b := mustOpen(t, files)
		for range commits {
			for range 1 + random.IntN(20) { // up to three blocks of the log
				b.Set(keyOf(written), valueOf(written))
				written++
			}
			must(t, b.Commit(nil))
			disk.acknowledged.Store(int64(written))
		}
		must(t, b.Close())
	}
	for i, c := range disk.crashes {
		t.Run(fmt.Sprint(i, c.before), func(t *testing.T) { mustRecover(t, c.files, c.acknowledged) })
	}
}

// A file system may keep any of a directory's new names in a power cut, until that is synced.
func TestAManifestIsOnTheDiskBeforeAMarkerNamesIt(t *testing.T) {
	files := vfs.NewCrashableMem()
	must(t, mustOpen(t, files).Close())
	var markers atomic.Int64
	b := mustOpen(t, errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind != errorfs.OpCreate || !strings.Contains(op.Path, "marker.manifest.") {
			return nil
		}
		markers.Add(1)
		manifest := strings.TrimPrefix(path.Ext(op.Path), ".")
		if _, err := afterPowerCut(files).Stat(path.Join(testDir, manifest)); err != nil {
			t.Error(err)
		}
		return nil
	})))
	must(t, b.Close())
	if markers.Load() == 0 {
		t.Error("the start made no marker")
	}
}

func writeOldFormat(files vfs.FS) error {
	file, err := files.Create(files.PathJoin(testDir, formatName), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = file.Write([]byte("enecuum-chord store 3\n"))
	return errors.Join(err, file.Sync(), file.Close(), files.Remove(files.PathJoin(testDir, syncedName)), syncDir(files, testDir))
}

// tornImages gives the ways in which a crash can leave a file that was growing from one state to another.
func tornImages(before image, name string, after []byte) (torn []image) {
	start := len(before[name])
	for end := start; end < len(after); end += 1 + (end-start)/4 {
		torn = append(torn, before.with(name, after[:end]))
	}
	torn = append(torn, before.with(name, after[:len(after)-1]))
	for sector := start - start%sectorSize; sector < len(after); sector += sectorSize {
		from := max(sector, start)
		torn = append(torn, before.with(name, zeroed(after, from, min(sector+sectorSize, len(after)))))
		torn = append(torn, before.with(name, zeroed(after, from, len(after))))
	}
	return torn
}

func TestATornTailOpensByItself(t *testing.T) {
	files := vfs.NewMem()
	d := mustOpen(t, files).(*database)
	must(t, write(d, 0))
	before := imageOf(t, files)
	must(t, write(d, 1))
	log := before.newest("*.log")
	torn := tornImages(before, log, imageOf(t, files)[log])

	before = imageOf(t, files)
	must(t, errors.Join(d.db.Flush(), d.Close()))
	after := imageOf(t, files)
	manifest, table := after.newest("MANIFEST-*"), after.newest("*.sst")
	torn = append(torn, tornImages(before.with(table, after[table]), manifest, after[manifest])...)

	for i, im := range torn {
		if !isSampled(i, 7) {
			continue
		}
		mustRecover(t, im.mount(t), 1)
		mustRecover(t, im.inFormat3().mount(t), 1)
	}
}

// The write ends with a byte of one bit, which is alone in its sector.
func TestASectorThatWasNeverWrittenIsNoFlippedBit(t *testing.T) {
	logAfterWriteOf := func(size int) (before image, log string, after []byte) {
		files := vfs.NewMem()
		b := mustOpen(t, files)
		must(t, write(b, 0))
		before = imageOf(t, files)
		log = before.newest("*.log")
		b.Set(keyOf(1), bytes.Repeat([]byte{1}, size))
		must(t, b.Commit(nil))
		after = imageOf(t, files)[log]
		must(t, b.Close())
		return before, log, after
	}
	_, _, trial := logAfterWriteOf(sectorSize)
	before, log, after := logAfterWriteOf(2*sectorSize - len(trial)%sectorSize + 1)
	if len(after)%sectorSize != 1 {
		t.Fatalf("the log ends at %d", len(after))
	}
	mustRecover(t, before.with(log, zeroed(after, len(after)-1, len(after))).mount(t), 1)
}

func TestTheSyncedLengthsCostOneSyncASecond(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var syncs atomic.Int64
		b := mustOpen(t, errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
			if op.Kind == errorfs.OpFileSyncData && strings.HasSuffix(op.Path, syncedName) {
				syncs.Add(1)
			}
			return nil
		})))
		must(t, write(b, 0))
		syncs.Store(0)
		for i := range 300 {
			b.Set(keyOf(i), []byte{})
			must(t, b.Commit(nil))
			time.Sleep(10 * time.Millisecond)
		}
		time.Sleep(time.Minute)
		if got := syncs.Load(); got < 3 || got > 4 {
			t.Errorf("3 s of writes and a minute of none took %d syncs", got)
		}
		must(t, b.Close())
	})
}

func TestTheSyncedLengthsFitASectorAndKeepTheNewestLogs(t *testing.T) {
	var lengths syncedLengths
	for number := range uint64(maxSyncedLogs + 1) {
		lengths.setLog(syncedLength{FileNumber: number + 1, Bytes: 7})
	}
	if lengths.ofLog(1) != 0 || lengths.ofLog(2) != 7 || lengths.ofLog(maxSyncedLogs+1) != 7 {
		t.Errorf("the logs are %v", lengths.Logs)
	}
	if size := len(lengths.encode()); size > sectorSize {
		t.Errorf("they take %d bytes", size)
	}
}
