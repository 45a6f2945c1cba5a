package disk

import (
	"bytes"
	"log/slog"
	"math/rand/v2"
	"strings"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
)

func TestDeletingEveryKeyFreesTheDisk(t *testing.T) {
	const keys, size = 64, 64 << 10
	b, noise := mustOpen(t, vfs.NewMem()), rand.NewChaCha8([32]byte{})
	d := b.(*database)
	reclaim := func(used int64) (compacted bool) {
		d.Reclaim(used)
		if d.compaction.ended != nil {
			<-d.compaction.ended
		}
		return d.compaction.ended != nil
	}
	for i := range keys {
		value := make([]byte, size)
		_, _ = noise.Read(value)
		b.Set(keyOf(i), value)
		must(t, b.Commit(nil))
	}
	must(t, d.db.Compact(t.Context(), keyOf(0), keyOf(keys), false))
	if reclaim(keys * size) {
		t.Error("a store with no waste was compacted")
	}
	for i := range keys {
		b.Delete(keyOf(i))
	}
	must(t, b.Commit(nil))
	reclaim(0)
	if left := d.db.Metrics().Total().TablesSize; left > size {
		t.Errorf("%d bytes are left", left)
	}
	must(t, b.Close())
}

func TestABackgroundErrorIsLoggedAsAnErrorButNotWithoutEnd(t *testing.T) {
	var logged bytes.Buffer
	files := vfs.NewMem()
	must(t, files.MkdirAll(testDir, dirMode))
	b, err := open(files, testDir, testCache, slog.New(slog.NewTextHandler(&logged, nil)))
	must(t, err)
	for range 3 {
		b.(*database).options().EventListener.BackgroundError(syscall.EIO)
	}
	must(t, b.Close())
	if text := logged.String(); strings.Count(text, "level=ERROR") != 1 || !strings.Contains(text, syscall.EIO.Error()) {
		t.Errorf("the log is %q", text)
	}
}
