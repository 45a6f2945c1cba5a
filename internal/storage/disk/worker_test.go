package disk

import (
	"errors"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/enecuum-chord/enecuum-chord/internal/protocol/table"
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
		mustRecover(t, <-crashed, i+1)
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
