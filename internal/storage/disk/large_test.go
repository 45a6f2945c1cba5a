package disk

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

var largeKey = []byte(table.LargePrefix + "skey")

func largeValue(fill byte) []byte { return bytes.Repeat([]byte{fill}, table.MaxInline+1) }

func settingLarge(value []byte) func(table.KV) error {
	return func(kv table.KV) error {
		kv.Set(largeKey, value)
		return nil
	}
}

// putStaged gives the result of a large value's put, once it has one.
func putStaged(w *Worker, value []byte) <-chan error {
	result := make(chan error, 1)
	w.Stage(value, func() { w.Do(settingLarge(value), func(err error) { result <- err }) })
	return result
}

func valueFileNames(t *testing.T, files vfs.FS) []string {
	names, err := files.List(testDir)
	must(t, err)
	return slices.DeleteFunc(names, func(name string) bool { return !strings.HasSuffix(name, valueFileSuffix) })
}

func mustHaveFiles(t *testing.T, files vfs.FS, count int) {
	t.Helper()
	if names := valueFileNames(t, files); len(names) != count {
		t.Fatalf("the value files are %v, want %d", names, count)
	}
}

// mustRecoverLarge opens the files, which must have one of some values and no file besides.
func mustRecoverLarge(t *testing.T, files vfs.FS, allowed ...[]byte) {
	t.Helper()
	b := mustOpen(t, files)
	got, err := b.Get(largeKey)
	if err != nil || !slices.ContainsFunc(allowed, func(value []byte) bool { return bytes.Equal(got, value) }) {
		t.Fatalf("got %d bytes, %.1q, %v", len(got), got, err)
	}
	mustHaveFiles(t, files, min(len(got), 1))
	must(t, b.Close())
}

// onValueFiles returns a file system that calls fault before one kind of operation on a value's file.
func onValueFiles(files vfs.FS, kind errorfs.OpKind, fault func() error) vfs.FS {
	return errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == kind && strings.HasSuffix(op.Path, valueFileSuffix) {
			return fault()
		}
		return nil
	}))
}

func TestALargeValueHoldsUpNoOtherWriteAndIsWrittenOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var syncs atomic.Int64
		files, synced := vfs.NewCrashableMem(), make(chan struct{})
		w := Start(mustOpen(t, onValueFiles(files, errorfs.OpFileSyncData, func() error {
			syncs.Add(1)
			<-synced
			return nil
		})), atOnce)
		large := putStaged(w, largeValue(1))
		synctest.Wait()
		must(t, await(w.Do, setting(0)))
		if len(large) > 0 {
			t.Error("the large value was acknowledged before its sync")
		}
		close(synced)
		must(t, <-large)
		mustRecoverLarge(t, files.CrashClone(vfs.CrashCloneCfg{}), largeValue(1))
		must(t, w.Close())
		mustRecoverLarge(t, files, largeValue(1))
		if syncs.Load() != 1 {
			t.Errorf("%d files were synced", syncs.Load())
		}
	})
}

func TestAFileThatHangsInTheEndHoldsUpTheWorkerSoThatItIsSeen(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		cured := make(chan struct{})
		w := Start(mustOpen(t, onValueFiles(vfs.NewMem(), errorfs.OpCreate, func() error { <-cured; return nil })), atOnce)
		large, small := putStaged(w, largeValue(1)), make(chan error, 1)
		time.Sleep(asidePatience + time.Second)
		w.Do(setting(0), func(err error) { small <- err })
		synctest.Wait()
		if len(large)+len(small) > 0 {
			t.Error("the worker has gone on")
		}
		close(cured)
		must(t, errors.Join(<-large, <-small, w.Close()))
	})
}

func TestNoFileOutlivesItsUse(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		files, value := vfs.NewMem(), largeValue(1)
		w := Start(mustOpen(t, files), atOnce)
		for _, step := range []struct {
			do    func()
			files int
		}{
			{func() { w.Stage(value, func() {}) }, 0},
			{func() { putStaged(w, value); putStaged(w, value) }, 1},
			{func() { putStaged(w, largeValue(2)) }, 1},
			{func() { must(t, await(w.Do, func(kv table.KV) error { kv.Delete(largeKey); return nil })) }, 0},
		} {
			step.do()
			synctest.Wait()
			mustHaveFiles(t, files, step.files)
		}
		must(t, w.Close())
	})
}

func TestOnlyALargeValueWithRoomToSpareIsStaged(t *testing.T) {
	for _, c := range []struct{ size, room, files int }{{table.MaxInline, 1 << 20, 0}, {1 << 20, 1<<20 - 1, 0}, {1 << 20, 1 << 20, 1}} {
		files, staged := vfs.NewMem(), make(chan int)
		files.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: uint64(reserve + c.room)})
		w := Start(mustOpen(t, files), atOnce)
		go w.Stage(make([]byte, c.size), func() { staged <- len(valueFileNames(t, files)) })
		if got := <-staged; got != c.files {
			t.Errorf("%+v: %d files were staged", c, got)
		}
		must(t, w.Close())
	}
}

func TestAValueThatWasStagedBeforeAReopenIsWrittenAgain(t *testing.T) {
	files, value := vfs.NewMem(), largeValue(1)
	b := mustOpen(t, files)
	ready, discard := b.Stage(value)
	<-ready
	must(t, b.Reopen())
	b.Set(largeKey, value)
	discard()
	must(t, errors.Join(b.Commit(nil), b.Close()))
	mustRecoverLarge(t, files, value)
}

// The disk fails from each change on in turn, or only at that one, as three values replace each other.
func TestAFailureOrACrashLeavesTheOldValueOrTheNew(t *testing.T) {
	for _, lasting := range []bool{true, false} {
		for at, reached := int64(1), true; reached; at += long.Pick[int64](5, 1) {
			var changes atomic.Int64
			changes.Store(-1 << 32)
			files := vfs.NewCrashableMem()
			b := mustOpen(t, errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
				if op.Kind.ReadOrWrite() == errorfs.OpIsWrite {
					if n := changes.Add(1); n == at || lasting && n > at {
						return syscall.EIO
					}
				}
				return nil
			})))
			changes.Store(0)
			allowed := [][]byte{nil}
			for fill := byte(1); fill <= 3 && len(allowed) == 1; fill++ {
				value := largeValue(fill)
				ready, _ := b.Stage(value)
				<-ready
				b.Set(largeKey, value)
				allowed = append(allowed, value)
				if b.Commit(nil) == nil {
					allowed = allowed[1:]
				}
				b.(*database).background.Wait()
			}
			reached = changes.Load() >= at
			crashed := files.CrashClone(vfs.CrashCloneCfg{})
			_ = b.Close()
			t.Run(fmt.Sprint(lasting, at), func(t *testing.T) {
				mustRecoverLarge(t, crashed, allowed...)
				mustRecoverLarge(t, files, allowed...)
			})
		}
	}
}

func TestAFileThatIsLostOrDamagedIsACorruptCopy(t *testing.T) {
	for name, change := range map[string]func([]byte) []byte{"missing": remove, "changed": flip, "short": func(data []byte) []byte { return data[1:] }} {
		dir, records := newDir(t), table.New('s', 1<<30)
		b, err := Open(dir, testCache, quiet)
		must(t, err)
		_, err = records.Put(b, table.Record{Version: table.Version{Time: 1}, Value: largeValue(1)})
		must(t, errors.Join(err, b.Commit(nil)))
		spoil(t, dir, "*"+valueFileSuffix, change)
		if lost, _, err := records.CheckLarge(b, nil); err != nil || (len(lost) == 0) != (name == "changed") {
			t.Errorf("%s: a check found %d lost, %v", name, len(lost), err)
		}
		if got, err := records.Get(b, nil); !got.Corrupt || err != nil {
			t.Errorf("%s: got %d bytes, %v", name, len(got.Value), err)
		}
		must(t, b.Close())
	}
}

func TestAFileThatCannotBeReadIsAnError(t *testing.T) {
	for _, kind := range []errorfs.OpKind{errorfs.OpOpen, errorfs.OpFileReadAt} {
		b := mustOpen(t, onValueFiles(vfs.NewMem(), kind, func() error { return syscall.EIO }))
		b.Set(largeKey, largeValue(1))
		_, err := b.Get(largeKey)
		mustName(t, err, syscall.EIO, testDir)
		must(t, b.Close())
	}
}

func TestNoFileIsRemovedIfItsReferenceCannotBeRead(t *testing.T) {
	dir := newDir(t)
	b, err := Open(dir, testCache, quiet)
	must(t, err)
	b.Set(largeKey, largeValue(1))
	must(t, errors.Join(b.Commit(nil), b.(*database).db.Flush(), b.Close()))
	undo := spoil(t, dir, "*.sst", func(data []byte) []byte { data[10] ^= 0xff; return data })
	for _, damaged := range []bool{true, false} {
		b, err = Open(dir, testCache, quiet)
		must(t, err)
		if got, err := b.Get(largeKey); (err != nil) != damaged || (got == nil) != damaged {
			t.Errorf("damaged: %v; got %d bytes, %v", damaged, len(got), err)
		}
		must(t, b.Close())
		undo()
	}
}

func TestLargeValuesDoNotHideTheWasteOfSmallOnes(t *testing.T) {
	size := long.Pick[int64](4<<20, 8<<20)
	for _, restart := range []bool{false, true} {
		d := mustOpen(t, vfs.NewMem()).(*database)
		d.Set(largeKey, make([]byte, size))
		d.Set(largeKey, make([]byte, size))
		noise := make([]byte, 2*leastReclaimed)
		rand.Read(noise)
		d.Set(keyOf(0), noise)
		must(t, errors.Join(d.Commit(nil), d.db.Flush()))
		if restart {
			must(t, d.Reopen())
		}
		for _, used := range []int64{size + 2*leastReclaimed, size} {
			d.Reclaim(used)
			if compacts := d.compaction.ended != nil; compacts != (used == size) {
				t.Errorf("restarted: %v; with %d bytes in use, compacts: %v", restart, used, compacts)
			}
		}
		must(t, d.Close())
	}
}

func TestAReaderGivesTheValueThatItWasMadeForOrNone(t *testing.T) {
	b := mustOpen(t, vfs.NewMem())
	if b.Reader(largeKey) != nil {
		t.Error("an absent key has a reader")
	}
	b.Set(largeKey, largeValue(1))
	read, into := b.Reader(largeKey), largeValue(0)
	must(t, b.Commit(nil))
	if !read(into) || !bytes.Equal(into, largeValue(1)) {
		t.Errorf("read %.1q", into)
	}
	b.Set(largeKey, largeValue(2))
	must(t, errors.Join(b.Commit(nil), b.Close()))
	if read(into) {
		t.Errorf("read %.1q from a file that is gone", into)
	}
}

func TestWorkAsideHoldsUpNoOtherAndIsGivenUpIfItHangs(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		w, cured, ended := Start(Memory(), atOnce), make(chan struct{}), make(chan bool, 2)
		w.Aside(func() { <-cured }, func(ok bool) { ended <- ok })
		w.Aside(func() {}, func(ok bool) { ended <- ok })
		must(t, await(w.Do, setting(0)))
		began := time.Now()
		if quick, hung := <-ended, <-ended; !quick || hung || time.Since(began) != asidePatience {
			t.Errorf("they ended with %v and %v, after %v", quick, hung, time.Since(began))
		}
		close(cured)
		must(t, w.Close())
	})
}
