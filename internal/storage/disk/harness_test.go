package disk

import (
	"bytes"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

const testDir, testCache = "/data/store", 1 << 20

var quiet = slog.New(slog.DiscardHandler)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func tryOpen(t *testing.T, files vfs.FS) (Backend, error) {
	t.Helper()
	must(t, files.MkdirAll(testDir, dirMode))
	return open(files, testDir, testCache, quiet)
}

func mustOpen(t *testing.T, files vfs.FS) Backend {
	t.Helper()
	b, err := tryOpen(t, files)
	must(t, err)
	return b
}

// isSampled reports whether to try case i of a long series. The long tests try all, and the others one in every few.
func isSampled(i, every int) bool { return long.Enabled || i%every == 0 }

func keyOf(i int) []byte { return fmt.Appendf(nil, "key %05d", i) }

// valueOf is long enough that a few dozen fill a memtable.
func valueOf(i int) []byte { return bytes.Repeat(keyOf(i), 400) }

func write(b Backend, i int) error {
	b.Set(keyOf(i), valueOf(i))
	return b.Commit(nil)
}

func mustHold(t *testing.T, kv table.KV, count int) {
	t.Helper()
	for i := range count {
		if got, err := kv.Get(keyOf(i)); err != nil || !bytes.Equal(got, valueOf(i)) {
			t.Fatalf("key %d of %d: got %d bytes, %v", i, count, len(got), err)
		}
	}
}

func mustRecover(t *testing.T, files vfs.FS, count int) {
	t.Helper()
	b := mustOpen(t, files)
	mustHold(t, b, count)
	must(t, b.Close())
}

func mustName(t *testing.T, err, cause error, dir string) {
	t.Helper()
	if !errors.Is(err, cause) || !strings.Contains(err.Error(), fmt.Sprintf("%q", dir)) {
		t.Fatalf("got %v, want %q and the directory %s", err, cause, dir)
	}
}
