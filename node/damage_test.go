package node_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math/rand/v2"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/fstest"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/node"
)

// internal/storage/disk flips many more bits. These tests take a sample through all the layers above it.

// damagedReadLimit ends the calls that a damaged node keeps trying. A call that ends so has failed, which is allowed.
// It allows for the change of view that a node needs first, as it starts on a new port.
const damagedReadLimit = 10 * time.Second

func damageConfig(dir string) config.Config {
	cfg := quickConfig()
	cfg.DataDir = dir
	cfg.Timeouts.Call = 500 * time.Millisecond
	return cfg
}

func filesIn(dir string) (fstest.MapFS, error) {
	files := fstest.MapFS{}
	return files, fs.WalkDir(os.DirFS(dir), ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() {
			return err
		}
		files[name] = new(fstest.MapFile)
		if path.Base(name) != "LOCK" { // closing it would release this process's lock
			files[name].Data, err = fs.ReadFile(os.DirFS(dir), name)
		}
		return err
	})
}

func sameFiles(a, b fstest.MapFS) bool {
	return maps.EqualFunc(a, b, func(a, b *fstest.MapFile) bool { return bytes.Equal(a.Data, b.Data) })
}

// snapshot returns a directory's files at one moment. For a running node, that is what kill -9 would leave.
func snapshot(t *testing.T, dir string) (files fstest.MapFS) {
	t.Helper()
	eventually(t, func() (err error) {
		before := files
		files, err = filesIn(dir)
		if err == nil && !sameFiles(before, files) {
			return errors.New("the files keep changing")
		}
		return err
	})
	return files
}

// writtenNode is the files of a lone node, with keys in a table, later versions of some in the log, and a large value.
type writtenNode struct {
	values          map[string]string
	stopped, killed fstest.MapFS
}

// volumeFile is how a node tells its directory from a copy, which would be a new holder and serve nothing.
const volumeFile = "store/VOLUME"

// keepVolume links the volume file elsewhere, as the node will replace it, and notes that path in files.
func keepVolume(t *testing.T, dir string, files fstest.MapFS) {
	t.Helper()
	kept := filepath.Join(t.TempDir(), "VOLUME")
	if err := os.Link(filepath.Join(dir, volumeFile), kept); err != nil {
		t.Fatal(err)
	}
	files[volumeFile] = &fstest.MapFile{Data: readStoredFile(t, filepath.Dir(kept), "VOLUME"), Sys: kept}
}

// asOriginal is copyPrivately for a directory that passes for the one that was written, unless its volume file is damaged.
func asOriginal(t *testing.T, files fstest.MapFS) (dir string) {
	t.Helper()
	dir = copyPrivately(t, files)
	if kept, whole := files[volumeFile].Sys.(string); whole {
		copied := filepath.Join(dir, volumeFile)
		if err := errors.Join(os.Remove(copied), os.Link(kept, copied)); err != nil {
			t.Fatal(err)
		}
	}
	return dir
}

func writeNode(t *testing.T) writtenNode {
	cfg := damageConfig(t.TempDir())
	w := writtenNode{values: map[string]string{}}
	noise := rand.NewChaCha8([32]byte{21})
	put := func(n *node.Node, key string, size int) {
		value := make([]byte, size)
		_, _ = noise.Read(value)
		eventually(t, func() error {
			_, err := n.Put(boundedContext(t), []byte(key), value)
			return err
		})
		w.values[key] = string(value)
	}
	mustClose := func(n *node.Node) {
		if err := n.Close(); err != nil {
			t.Fatal(err)
		}
	}

	n := startLoneStore(t, cfg, keyOfTest(t))
	for i := range 100 {
		put(n, fmt.Sprint("key-", i), 200)
	}
	put(n, "large", 300<<10)
	mustClose(n)

	n = startNode(t, cfg, keyOfTest(t))
	for i := range 10 {
		put(n, fmt.Sprint("key-", i), 100)
		deleted := fmt.Sprint("key-", 10+i)
		if _, err := n.Delete(boundedContext(t), []byte(deleted)); err != nil {
			t.Fatal(err)
		}
		w.values[deleted] = absent
	}
	put(n, "last", 100)
	w.killed = snapshot(t, cfg.DataDir)
	keepVolume(t, cfg.DataDir, w.killed)
	mustClose(n)
	w.stopped = snapshot(t, cfg.DataDir)
	keepVolume(t, cfg.DataDir, w.stopped)

	peers := &fstest.MapFile{Data: fmt.Appendf(nil, "enecuum-chord peers 1\n%s\n", silentSocket(t, loopback, 0).LocalAddr())}
	w.killed["peers.txt"] = peers
	w.stopped["peers.txt"] = peers
	return w
}

// withFlippedBit returns a copy of the files with one bit flipped, at a fraction of a file's length. A marker's bits are in its name.
func withFlippedBit(files fstest.MapFS, name string, fraction float64) fstest.MapFS {
	damaged := maps.Clone(files)
	if strings.HasPrefix(path.Base(name), "marker.") {
		renamed := []byte(name)
		renamed[len(renamed)-1] ^= 1 << int(3*fraction) // a low bit of its last digit
		delete(damaged, name)
		damaged[string(renamed)] = files[name]
		return damaged
	}
	data := bytes.Clone(files[name].Data)
	bit := int(fraction * float64(8*len(data)))
	data[bit/8] ^= 1 << (bit % 8)
	damaged[name] = &fstest.MapFile{Data: data}
	return damaged
}

func TestNoFlippedBitInADataDirMakesAKeyAbsentOrWrong(t *testing.T) {
	w := writeNode(t)
	random := rand.New(rand.NewPCG(21, 0))
	var cases sync.WaitGroup
	var answers atomic.Int64
	for _, ending := range long.Pick([]string{"killed"}, []string{"stopped", "killed"}) {
		files := map[string]fstest.MapFS{"stopped": w.stopped, "killed": w.killed}[ending]
		t.Run(ending+" whole", func(t *testing.T) {
			mustServeWhole(t, startNode(t, damageConfig(asOriginal(t, files)), keyOfTest(t)), w.values, nil)
		})
		for _, name := range slices.Sorted(maps.Keys(files)) {
			for _, fraction := range placesToFlip(random, name) {
				damaged := withFlippedBit(files, name, fraction)
				cases.Go(func() {
					t.Run(fmt.Sprintf("%s %s %.3f", ending, path.Base(name), fraction), func(t *testing.T) {
						answers.Add(mustRefuseOrFailOrBeRight(t, damaged, name, w.values))
					})
				})
			}
		}
		cases.Wait()
	}
	if answers.Load() == 0 {
		t.Error("no damaged node has answered any call, so nothing was tested")
	}
}

// amongTheValues is a fraction of the table's length that lies in a block of values, which no start reads.
const amongTheValues = 0.6

// placesToFlip gives one fraction in each equal part of a file. The quick run flips
// one bit in each file that has records, and one in the store's format.
func placesToFlip(random *rand.Rand, name string) (fractions []float64) {
	if !long.Enabled {
		if slices.Contains([]string{".sst", ".log", ".value"}, path.Ext(name)) || path.Base(name) == "FORMAT" {
			return []float64{amongTheValues}
		}
		return nil
	}
	parts := 2
	switch path.Ext(name) {
	case ".sst":
		parts = 10
	case ".log":
		parts = 5
	}
	if path.Base(name) == "LOCK" {
		return nil // it is empty
	}
	for part := range parts {
		fraction := (float64(part) + random.Float64()) / float64(parts)
		if name == "peers.txt" {
			fraction /= 2 // in the heading: the node would send to an address with a flipped bit
		}
		fractions = append(fractions, fraction)
	}
	return fractions
}

// mustRefuseOrFailOrBeRight returns how many gets a node with a damaged table or value has answered.
func mustRefuseOrFailOrBeRight(t *testing.T, files fstest.MapFS, damaged string, want map[string]string) int64 {
	dir := asOriginal(t, files)
	n, err := node.Start(damageConfig(dir), keyOfTest(t))
	if err != nil {
		name := path.Base(damaged)
		if strings.HasPrefix(name, "marker.") {
			name = "marker"
		}
		if !strings.Contains(strings.ReplaceAll(err.Error(), dir, ""), name) {
			t.Errorf("the error does not name the file: %v", err)
		}
		badKey := damaged == "signing.key" // the store is sound then, and has been opened
		if !badKey && !sameFiles(files, snapshot(t, dir)) {
			t.Error("the directory was refused, but changed")
		}
		return 0
	}
	if kind := path.Ext(damaged); kind != ".sst" && kind != ".value" {
		defer n.Close()
		if damaged == volumeFile { // the node is a new holder, so an operator has to say that its copy will do
			eventually(t, func() error { _, err := n.AcceptLoss(boundedContext(t)); return err })
		}
		mustServeWhole(t, n, want, nil) // no other file is read once the node has started
		return 0
	}

	var answers atomic.Int64
	ctx, cancel := context.WithTimeout(t.Context(), damagedReadLimit)
	defer cancel()
	_ = n.WaitJoined(ctx) // or every call could fail at once, before it has read anything
	var reads sync.WaitGroup
	for key, value := range want {
		reads.Go(func() {
			got, err := valueOrAbsent(ctx, n, key)
			if err != nil {
				return
			}
			answers.Add(1)
			if got != value {
				t.Errorf("Get(%q) = %.20q, want %.20q", key, got, value)
			}
		})
	}
	reads.Go(func() { mustListAllOrFail(ctx, t, n, want) })
	reads.Go(func() { mustSaveAllOrFail(ctx, t, n.Backup, want) })
	reads.Go(func() { mustSaveAllOrFail(ctx, t, n.Export, want) })
	reads.Wait()
	if err := n.Close(); err != nil {
		t.Error(err)
	}

	left := snapshot(t, dir)
	for name, file := range files {
		if path.Ext(name) != ".value" {
			continue
		}
		if kept := left[name]; kept == nil || !bytes.Equal(kept.Data, file.Data) {
			t.Errorf("%s is gone", name)
		}
	}
	t.Logf("%d of %d gets were answered", answers.Load(), len(want))
	return answers.Load()
}

func mustListAllOrFail(ctx context.Context, t *testing.T, n *node.Node, want map[string]string) {
	listed := map[string]exportedRecord{}
	for key, err := range n.Keys(ctx, nil) {
		if err != nil {
			return
		}
		listed[string(key)] = exportedRecord{Value: []byte(want[string(key)])}
		if want[string(key)] == absent {
			t.Errorf("the deleted key %q is listed", key)
		}
	}
	if err := compareRecords(listed, want); err != nil {
		t.Errorf("in the listing, %v", err)
	}
}

// mustSaveAllOrFail allows a backup with ErrCorrupt to lack only the values that it says it lacks.
func mustSaveAllOrFail(ctx context.Context, t *testing.T, save func(context.Context, io.Writer) error, want map[string]string) {
	var saved bytes.Buffer
	err := save(ctx, &saved)
	if err != nil && !errors.Is(err, node.ErrCorrupt) {
		return
	}
	records := recordsIn(t, saved.Bytes())
	for key, record := range records {
		if record.Corrupt && err != nil {
			records[key] = exportedRecord{Value: []byte(want[key])}
		}
	}
	if err := compareRecords(records, want); err != nil {
		t.Errorf("in a backup or an export, %v", err)
	}
}

// No call reads the damaged block. Pebble meets it as it compacts the table with the next one.
func TestDamageThatIsFoundInTheBackgroundShowsInTheStatus(t *testing.T) {
	t.Parallel()
	files := writeNode(t).stopped
	tables, err := fs.Glob(files, "store/*.sst")
	if err != nil || len(tables) != 1 {
		t.Fatalf("the tables are %v, %v", tables, err)
	}
	n := startNode(t, damageConfig(asOriginal(t, withFlippedBit(files, tables[0], amongTheValues))), keyOfTest(t))
	eventually(t, func() error {
		store := n.Status().Store
		if store.Disk != "damaged" || !strings.Contains(store.Error, path.Base(tables[0])) {
			return fmt.Errorf("the store's status is %+v", store)
		}
		return nil
	})
}
