package disk

import (
	"cmp"
	"crypto/rand"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	valueFileSuffix = ".value"
	// writeStep is how much of a file is written at once. The kernel is told to write
	// each step out, so that a sync of the log never finds much ahead of it.
	writeStep = 256 << 10
)

// A fileRef is what Pebble has in place of a large value.
type fileRef struct {
	ID   [16]byte
	Size int64
}

func (r fileRef) name() string { return hex.EncodeToString(r.ID[:]) + valueFileSuffix }

func (r fileRef) encode() []byte { return binary.BigEndian.AppendUint64(r.ID[:], uint64(r.Size)) }

func decodeFileRef(stored []byte) (r fileRef, ok bool) {
	_, err := binary.Decode(stored, binary.BigEndian, &r)
	return r, err == nil
}

// valueFiles keeps each large value in a file of its own, which is written once and never
// changes. A file is synced before the commit that refers to it, and removed after the one that
// no longer does. So a crash leaves at most some files too many, which the next start removes.
type valueFiles struct {
	files vfs.FS
	dir   string
	// background is the goroutines that stage and remove files.
	background *sync.WaitGroup
	// stagingTurn has values staged one at a time, as each first looks at the free space.
	stagingTurn sync.Mutex

	mu     sync.Mutex
	staged map[sliceID]*stagedFile
}

// A sliceID tells a value by where it is in memory.
type sliceID struct {
	first  *byte
	length int
}

// A stagedFile has no ref if it could not be written. That is set before ready is closed.
type stagedFile struct {
	ref   fileRef
	ready chan struct{}
}

// stage is Backend.Stage. It leaves a failure, or a lack of room, for keep to meet.
func (v *valueFiles) stage(value []byte) (ready <-chan struct{}, discard func()) {
	id, file := sliceID{&value[0], len(value)}, &stagedFile{ready: make(chan struct{})}
	v.mu.Lock()
	defer v.mu.Unlock()
	if first := v.staged[id]; first != nil {
		return first.ready, func() {}
	}
	v.staged[id] = file
	v.background.Go(func() {
		defer close(file.ready)
		v.stagingTurn.Lock()
		defer v.stagingTurn.Unlock()
		if usage, err := v.files.GetDiskUsage(v.dir); err != nil || usage.AvailBytes >= uint64(reserve+len(value)) {
			file.ref, _ = v.write(value)
		}
	})
	return file.ready, func() {
		v.mu.Lock()
		defer v.mu.Unlock()
		if v.staged[id] == file {
			delete(v.staged, id)
			v.background.Go(func() {
				<-file.ready
				v.remove(file.ref)
			})
		}
	}
}

// keep returns a synced file with the value, which is the staged one if there is such.
func (v *valueFiles) keep(value []byte) (fileRef, error) {
	id := sliceID{&value[0], len(value)}
	v.mu.Lock()
	file := v.staged[id]
	delete(v.staged, id)
	v.mu.Unlock()
	if file != nil {
		<-file.ready
		if file.ref != (fileRef{}) {
			return file.ref, nil
		}
	}
	return v.write(value)
}

// write leaves a whole file or none.
func (v *valueFiles) write(value []byte) (fileRef, error) {
	ref := fileRef{Size: int64(len(value))}
	rand.Read(ref.ID[:])
	file, err := v.files.Create(v.path(ref), vfs.WriteCategoryUnspecified)
	if err != nil {
		return fileRef{}, err
	}
	file = vfs.NewSyncingFile(file, vfs.SyncingFileOptions{BytesPerSync: writeStep})
	buffer := make([]byte, writeStep) // a vfs.File may change what it is given
	for step := range slices.Chunk(value, writeStep) {
		if err == nil {
			_, err = file.Write(buffer[:copy(buffer, step)])
		}
	}
	if err := cmp.Or(err, file.Sync(), file.Close(), syncDir(v.files, v.dir)); err != nil {
		v.remove(ref)
		return fileRef{}, err
	}
	return ref, nil
}

// read reports false, with no error, if the file is missing or cut short.
func (v *valueFiles) read(ref fileRef, into []byte) (whole bool, err error) {
	file, err := v.files.Open(v.path(ref))
	if errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	if err != nil {
		return false, err
	}
	defer file.Close()
	n, err := file.ReadAt(into, 0)
	if n == len(into) || errors.Is(err, io.EOF) {
		return n == len(into), nil
	}
	return false, err
}

func (v *valueFiles) has(ref fileRef) bool {
	info, err := v.files.Stat(v.path(ref))
	return err == nil && info.Size() >= ref.Size
}

func (v *valueFiles) path(ref fileRef) string { return v.files.PathJoin(v.dir, ref.name()) }

// remove leaves a failure to the next start.
func (v *valueFiles) remove(ref fileRef) { _ = v.files.Remove(v.path(ref)) }

// removeLater does not keep the worker waiting, as a file system takes time to free a large file.
func (v *valueFiles) removeLater(refs []fileRef) {
	if len(refs) > 0 {
		v.background.Go(func() {
			for _, ref := range refs {
				v.remove(ref)
			}
		})
	}
}

// removeAllBut takes the names of the files that are referred to.
func (v *valueFiles) removeAllBut(used map[string]bool) {
	names, _ := v.files.List(v.dir)
	for _, name := range names {
		if strings.HasSuffix(name, valueFileSuffix) && !used[name] {
			_ = v.files.Remove(v.files.PathJoin(v.dir, name))
		}
	}
}
