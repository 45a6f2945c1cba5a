package disk

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"path"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/enecuum-chord/enecuum-chord/internal/services/records/table"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// An image is the files of a store that is not running, by name.
type image map[string][]byte

func imageOf(t *testing.T, files vfs.FS) image {
	t.Helper()
	names, err := files.List(testDir)
	must(t, err)
	im := image{}
	for _, name := range names {
		im[name], err = readFile(files, path.Join(testDir, name))
		must(t, err)
	}
	return im
}

func (im image) mount(t *testing.T) *vfs.MemFS {
	t.Helper()
	files := vfs.NewMem()
	must(t, files.MkdirAll(testDir, dirMode))
	for name, data := range im {
		file, err := files.Create(path.Join(testDir, name), vfs.WriteCategoryUnspecified)
		must(t, err)
		_, err = file.Write(bytes.Clone(data))
		must(t, errors.Join(err, file.Close()))
	}
	return files
}

// names returns those that match a pattern, in order.
func (im image) names(pattern string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(im)), func(name string) bool {
		matches, _ := path.Match(pattern, name)
		return !matches
	})
}

func (im image) newest(pattern string) string {
	names := im.names(pattern)
	return names[len(names)-1]
}

// with returns a copy in which one file has other bytes.
func (im image) with(name string, data []byte) image {
	changed := maps.Clone(im)
	changed[name] = data
	return changed
}

func (im image) without(name string) image {
	changed := maps.Clone(im)
	delete(changed, name)
	return changed
}

// inFormat3 returns what that format would have had, as Pebble's files are the same.
func (im image) inFormat3() image {
	return im.without(syncedName).with(formatName, []byte("enecuum-chord store 3\n"))
}

func flipBit(data []byte, bit int) []byte {
	data = bytes.Clone(data)
	data[bit/8] ^= 1 << (bit % 8)
	return data
}

// afterPowerCut keeps only what was synced.
func afterPowerCut(files *vfs.MemFS) *vfs.MemFS { return files.CrashClone(vfs.CrashCloneCfg{}) }

// A history is one series of acknowledged writes, and what each way to end it leaves.
type history struct {
	// latest has the last record of each key.
	latest map[string]table.Record

	stopped, killed image
	// powerCut comes at once after the last write, and latePowerCut after a pause.
	powerCut, latePowerCut image
}

// newHistory overwrites and deletes keys in rounds, each of which but the last ends in a table. So
// an old version lies beneath most keys. With more than three rounds, the last log is one that was used before.
func newHistory(t *testing.T, rounds int) *history {
	h := &history{latest: map[string]table.Record{}}
	synctest.Test(t, func(t *testing.T) {
		files := vfs.NewCrashableMem()
		d := mustOpen(t, files).(*database)
		random := rand.New(rand.NewPCG(21, uint64(rounds)))
		h.put(t, d, table.Record{Key: []byte("large"), Version: table.Version{Time: 1}, Value: largeValue(1)})
		for round := range rounds {
			if round > 0 {
				must(t, d.db.Flush())
				synctest.Wait()
			}
			for i := range 50 - 5*round {
				record := table.Record{Key: keyOf(random.IntN(60)), Version: table.Version{Time: uint64(100*round + i + 1)}}
				if random.IntN(5) == 0 {
					record.Deleted = true
					record.Expires = 1
				} else {
					record.Value = randomBytes(random, 1+random.IntN(2000))
				}
				h.put(t, d, record)
			}
		}
		h.killed = imageOf(t, files)
		h.powerCut = imageOf(t, afterPowerCut(files))
		time.Sleep(2 * time.Second)
		h.latePowerCut = imageOf(t, afterPowerCut(files))
		must(t, d.Close())
		h.stopped = imageOf(t, afterPowerCut(files))
	})
	return h
}

func randomBytes(random *rand.Rand, size int) []byte {
	data := make([]byte, size)
	for i := range data {
		data[i] = byte(random.Uint32())
	}
	return data
}

func (h *history) put(t *testing.T, b Backend, record table.Record) {
	_, err := table.New('s', 1<<30).Put(b, record)
	must(t, errors.Join(err, b.Commit(nil)))
	h.latest[string(record.Key)] = record
}

// judge opens an image, and returns an error if a key reads as absent or wrong, or a file is lost.
// It reports whether the image was refused, and then requires an error that has the word named.
func (h *history) judge(t *testing.T, im image, named string) (refused bool, err error) {
	files := im.mount(t)
	b, refusal := tryOpen(t, files)
	if refusal != nil {
		return true, judgeRefusal(t, files, im, refusal, named)
	}
	err = h.judgeReads(b)
	must(t, b.Commit(nil))
	must(t, b.Close())
	left := imageOf(t, files)
	for _, name := range im.names("*" + valueFileSuffix) {
		if !bytes.Equal(left[name], im[name]) {
			err = errors.Join(err, fmt.Errorf("%s is gone", name))
		}
	}
	return false, err
}

func judgeRefusal(t *testing.T, files vfs.FS, before image, refusal error, named string) error {
	explained := errors.Is(refusal, errDamaged) || errors.Is(refusal, errNewer)
	if !explained || !bytes.Contains([]byte(refusal.Error()), []byte(named)) {
		return fmt.Errorf("the refusal does not blame %s: %w", named, refusal)
	}
	if _, again := tryOpen(t, files); again == nil || again.Error() != refusal.Error() {
		return fmt.Errorf("a second start gave %v, after %w", again, refusal) //nolint:errorlint // it may be nil
	}
	if !maps.EqualFunc(before.without("LOCK"), imageOf(t, files).without("LOCK"), bytes.Equal) {
		return fmt.Errorf("the directory was changed, with %w", refusal)
	}
	return nil
}

// judgeReads allows a read to fail, or to say that the record is corrupt.
func (h *history) judgeReads(kv table.KV) error {
	records := table.New('s', 1<<30)
	for key, want := range h.latest {
		got, err := records.Get(kv, []byte(key))
		if err != nil || got.Corrupt {
			continue
		}
		if got.Version != want.Version || got.Deleted != want.Deleted || !bytes.Equal(got.Value, want.Value) {
			return fmt.Errorf("%q has version %d, want %d", key, got.Version.Time, want.Version.Time)
		}
	}
	heads, _, err := records.List(kv, ring.Range{}, nil, table.Chunk)
	if err != nil {
		return nil //nolint:nilerr // a listing may fail
	}
	if len(heads) != len(h.latest) {
		return fmt.Errorf("%d of %d keys are listed", len(heads), len(h.latest))
	}
	for _, head := range heads {
		if want := h.latest[string(head.Key)]; head.Version != want.Version {
			return fmt.Errorf("%q is listed with version %d, want %d", head.Key, head.Version.Time, want.Version.Time)
		}
	}
	return nil
}

// mustOpenWhole requires that every record can be read.
func (h *history) mustOpenWhole(t *testing.T, files vfs.FS) {
	t.Helper()
	b := mustOpen(t, files)
	for key, want := range h.latest {
		got, err := table.New('s', 0).Get(b, []byte(key))
		if err != nil || got.Version != want.Version || !bytes.Equal(got.Value, want.Value) {
			t.Errorf("%q has version %d, %v; want %d", key, got.Version.Time, err, want.Version.Time)
		}
	}
	must(t, b.Close())
}
