package disk

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/health"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

func atOnce(f func()) { f() }

func setting(i int) func(table.KV) error {
	return func(kv table.KV) error {
		kv.Set(keyOf(i), valueOf(i))
		return nil
	}
}

// Each acknowledgement is followed by a power cut, which keeps only what was synced.
func TestAcknowledgedMeansSynced(t *testing.T) {
	files := vfs.NewCrashableMem()
	w := Start(mustOpen(t, files), atOnce)
	for i := range 80 {
		crashed := make(chan vfs.FS)
		w.Do(setting(i), func(err error) {
			if err != nil {
				t.Error(err)
			}
			crashed <- files.CrashClone(vfs.CrashCloneCfg{})
		})
		if left := <-crashed; isSampled(i, 7) {
			mustRecover(t, left, i+1)
		}
	}
	must(t, w.Close())
}

// block returns once w is busy with a job, which ends at release.
func block(w *Worker) (release func()) {
	gate := make(chan struct{})
	w.Do(func(table.KV) error {
		gate <- struct{}{}
		<-gate
		return nil
	}, func(error) {})
	<-gate
	return func() { close(gate) }
}

func TestAGroupSharesOneSyncAndReadsNeedNone(t *testing.T) {
	var syncs atomic.Int64
	b := mustOpen(t, vfs.WithLogging(vfs.NewMem(), func(format string, args ...any) {
		if line := fmt.Sprintf(format, args...); strings.HasPrefix(line, "sync") && strings.HasSuffix(line, ".log") {
			syncs.Add(1)
		}
	}))
	w, results := Start(b, atOnce), make(chan error, 100)
	group := func(work func(int) func(table.KV) error) int64 {
		before, release := syncs.Load(), block(w)
		for i := range 10 {
			w.Do(work(i), func(err error) { results <- err })
		}
		release()
		for range 10 {
			must(t, <-results)
		}
		return syncs.Load() - before
	}
	if got := group(setting); got != 1 {
		t.Errorf("10 writes took %d syncs", got)
	}
	if got := group(func(i int) func(table.KV) error {
		return func(kv table.KV) error {
			_, err := kv.Get(keyOf(i))
			return err
		}
	}); got != 0 {
		t.Errorf("10 reads took %d syncs", got)
	}
	must(t, w.Close())
}

func TestAFullQueueRefusesAndCloseRunsTheRest(t *testing.T) {
	w := Start(Memory(), atOnce)
	release, ran := block(w), 0
	var refusal error
	for range maxWaiting + 1 {
		w.Do(func(table.KV) error {
			ran++
			return nil
		}, func(err error) { refusal = errors.Join(refusal, err) })
	}
	release()
	must(t, w.Close())
	if ran != maxWaiting || !errors.Is(refusal, table.ErrBusy) {
		t.Fatalf("%d jobs ran, and the refusal is %v", ran, refusal)
	}
}

// faultySyncs returns a file system whose log syncs first call fault.
func faultySyncs(files vfs.FS, fault func() error) vfs.FS {
	return errorfs.Wrap(files, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSyncData && strings.HasSuffix(op.Path, ".log") {
			return fault()
		}
		return nil
	}))
}

func await(do func(func(table.KV) error, func(error)), work func(table.KV) error) error {
	result := make(chan error, 1)
	do(work, func(err error) { result <- err })
	return <-result
}

func TestAFailedDiskComesBackWithAllThatItAcknowledged(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var failing atomic.Bool
		files := vfs.NewCrashableMem()
		w := Start(mustOpen(t, faultySyncs(files, func() error {
			if failing.Load() {
				return syscall.EIO
			}
			return nil
		})), atOnce)
		var first, second table.KV
		must(t, await(w.Do, func(kv table.KV) error { first = kv; return setting(0)(kv) }))
		failing.Store(true)
		mustName(t, await(w.Do, setting(5)), syscall.EIO, testDir)
		failing.Store(false)
		mustName(t, await(w.Do, setting(5)), syscall.EIO, testDir)
		mustName(t, await(w.Peek, func(table.KV) error { panic("a failed disk was read") }), syscall.EIO, testDir)

		time.Sleep(reopenGap)
		must(t, await(w.Do, func(kv table.KV) error { second = kv; return setting(1)(kv) }))
		if first == second {
			t.Error("the tables cannot tell that writes were lost")
		}
		mustRecover(t, files.CrashClone(vfs.CrashCloneCfg{}), 2)
		must(t, w.Close())
	})
}

func TestAHungSyncHoldsUpNeitherPeeksNorClose(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var hanging atomic.Bool
		cured := make(chan struct{})
		w := Start(mustOpen(t, faultySyncs(vfs.NewMem(), func() error {
			if hanging.Load() {
				<-cured
			}
			return nil
		})), atOnce)
		must(t, await(w.Do, setting(0)))
		hanging.Store(true)
		var acknowledged atomic.Int64
		for i := 1; i <= 2; i++ {
			w.Do(setting(i), func(error) { acknowledged.Add(1) })
			synctest.Wait()
		}
		must(t, await(w.Peek, func(kv table.KV) error { mustHold(t, kv, 1); return nil }))
		if err := w.Close(); !errors.Is(err, health.ErrHung) || acknowledged.Load() > 0 {
			t.Errorf("Close = %v, with %d writes acknowledged", err, acknowledged.Load())
		}
		close(cured)
		if err := w.Close(); err != nil || acknowledged.Load() != 2 {
			t.Errorf("once cured, Close = %v, with %d writes acknowledged", err, acknowledged.Load())
		}
	})
}

func TestAbandonEndsEachJobOnceAndLeavesTheOneAtWork(t *testing.T) {
	w := Start(Memory(), atOnce)
	first, gate := block(w), make(chan struct{})
	var ran, results []string
	add := func(name string) {
		w.Do(func(table.KV) error {
			ran = append(ran, name)
			if name == "at work" {
				gate <- struct{}{}
				<-gate
			}
			return nil
		}, func(err error) { results = append(results, fmt.Sprint(name, ": ", err)) })
	}
	add("unsynced")
	add("at work")
	add("taken")
	first()
	<-gate
	add("waiting")
	w.Abandon(errors.New("abandoned"))
	close(gate)
	must(t, w.Close())
	if got := fmt.Sprint(ran, results); got != "[unsynced at work] [unsynced: abandoned taken: abandoned waiting: abandoned at work: <nil>]" {
		t.Error(got)
	}
}
