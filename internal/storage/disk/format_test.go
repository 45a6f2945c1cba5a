package disk

import (
	"bytes"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
)

var samples = []table.Record{
	{Key: []byte("plain"), Version: table.Version{Time: 1, Writer: 2}, Value: []byte("value")},
	{Key: []byte("empty"), Version: table.Version{Time: 3, Writer: 4}},
	{Key: []byte("\x00\xff"), Version: table.Version{Time: 1 << 50, Writer: 1 << 63}, Value: []byte{0}, Expires: 1 << 51},
	{Key: []byte("deleted"), Version: table.Version{Time: 5, Writer: 6}, Deleted: true, Expires: 7},
	{Key: []byte("corrupt"), Version: table.Version{Time: 8, Writer: 9}, Corrupt: true},
}

// writeSamples leaves some records in a table, and some in the log.
func writeSamples(t *testing.T, dir string) Backend {
	b, err := Open(dir, testCache, quiet)
	must(t, err)
	records := table.New('s', 1<<20)
	for i, r := range samples {
		_, err := records.Put(b, r)
		must(t, errors.Join(err, b.Commit(nil)))
		if i == 2 {
			must(t, b.(*database).db.Flush())
		}
	}
	records.SetState(b, "state", []byte("state"))
	must(t, b.Commit(nil))
	return b
}

func dump(t *testing.T, kv table.KV) (text string) {
	must(t, kv.Scan(nil, []byte{0xff}, func(key, value []byte) bool {
		text += fmt.Sprintf("%x %x\n", key, value)
		return true
	}))
	return text
}

// Each sample is a directory that writeSamples once wrote. It must never change.
func TestTheFormatIsUnchanged(t *testing.T) {
	for _, name := range []string{"format1", "format4"} {
		t.Run(name, func(t *testing.T) { mustMatchSample(t, filepath.Join("testdata", name)) })
	}
}

func mustMatchSample(t *testing.T, golden string) {
	dir := t.TempDir()
	must(t, os.CopyFS(dir, os.DirFS(golden)))
	old, err := Open(dir, testCache, quiet)
	must(t, err)
	must(t, table.New('s', 0).CountTombstones(old)) // as every start does
	fresh := writeSamples(t, t.TempDir())
	if got, want := dump(t, fresh), dump(t, old); got != want {
		t.Errorf("the layout is\n%swant\n%s", got, want)
	}
	for _, want := range samples {
		got, err := table.New('s', 0).Get(old, want.Key)
		if err != nil || got.Version != want.Version || got.Expires != want.Expires || got.Deleted != want.Deleted ||
			got.Corrupt != want.Corrupt || string(got.Value) != string(want.Value) {
			t.Errorf("got %+v, %v; want %+v", got, err, want)
		}
	}
	// Pebble upgrades a directory for good when it is told a later format.
	if got := old.(*database).db.FormatMajorVersion(); got != 21 {
		t.Errorf("Pebble's format is %d", got)
	}
	must(t, errors.Join(old.Close(), fresh.Close()))
}

// Each sample has a value of 257 KiB under the key "large". Like the first, they must never change.
func TestLargeValuesOfEachLaterFormatOpen(t *testing.T) {
	records, value := table.New('s', 1<<30), bytes.Repeat([]byte("0123"), 257<<8)
	for _, name := range []string{"format2", "format3"} {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(filepath.Join("testdata", name))))
		b, err := Open(dir, testCache, quiet)
		must(t, err)
		if got, err := records.Get(b, []byte("large")); err != nil || !bytes.Equal(got.Value, value) {
			t.Errorf("%s: %d bytes are read, %v", name, len(got.Value), err)
		}
		must(t, b.Close())
	}
}
