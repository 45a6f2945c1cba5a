package disk

import (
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
	ID   [16]byte // random; it names the file
	Size int64
}

func (r fileRef) name() string { return hex.EncodeToString(r.ID[:]) + valueFileSuffix }

func (r fileRef) encode() []byte { return binary.BigEndian.AppendUint64(r.ID[:], uint64(r.Size)) }

// decodeFileRef reports false if stored is too short, as it is for an absent key.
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

	mu sync.Mutex
	// staged has the files that were written ahead, and that neither keep nor discard has taken yet.
	staged map[sliceID]*stagedFile
}

// A sliceID tells a value by where it is in memory, so that matching a Set to its Stage needs no look at the bytes.
type sliceID struct {
	first  *byte
	length int
}

func idOf(value []byte) sliceID { return sliceID{first: &value[0], length: len(value)} }

// A stagedFile is a value's file that is written ahead of its Set.
type stagedFile struct {
	// ref is set before ready is closed. It stays zero if the file could not be written.
	ref   fileRef
	ready chan struct{}
}

// stage is Backend.Stage. It reports no failure or lack of room: keep then tries to write the file itself.
func (v *valueFiles) stage(value []byte) (ready <-chan struct{}, discard func()) {
	id := idOf(value)
	v.mu.Lock()
	defer v.mu.Unlock()
	if first := v.staged[id]; first != nil {
		return first.ready, func() {} // the first caller discards the file
	}
	file := &stagedFile{ready: make(chan struct{})}
	v.staged[id] = file
	v.background.Go(func() { v.writeStaged(file, value) })
	return file.ready, func() { v.discard(id, file) }
}

// writeStaged writes a value's file, unless that would eat into the disk's reserve.
func (v *valueFiles) writeStaged(file *stagedFile, value []byte) {
	defer close(file.ready)
	v.stagingTurn.Lock()
	defer v.stagingTurn.Unlock()
	usage, err := v.files.GetDiskUsage(v.dir)
	knownToLackRoom := err == nil && usage.AvailBytes < uint64(reserve+len(value))
	if !knownToLackRoom {
		file.ref, _ = v.write(value)
	}
}

// discard removes a staged file once it is written, unless keep has taken it.
func (v *valueFiles) discard(id sliceID, file *stagedFile) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.staged[id] != file {
		return
	}
	delete(v.staged, id)
	v.background.Go(func() {
		<-file.ready
		v.remove(file.ref)
	})
}

// keep returns a synced file that holds the value. It takes the staged one if there is one, and otherwise writes it now.
func (v *valueFiles) keep(value []byte) (fileRef, error) {
	id := idOf(value)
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

// write puts a value in a new file, and syncs that and its directory. If it fails, it removes the file.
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
		copy(buffer, step)
		_, err = file.Write(buffer[:len(step)])
		if err != nil {
			break
		}
	}
	if err := firstError(err, file.Sync(), file.Close(), syncDir(v.files, v.dir)); err != nil {
		v.remove(ref)
		return fileRef{}, err
	}
	return ref, nil
}

// read fills a buffer from a value's file. It reports false, with no error, if the file is missing or cut short.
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
	switch {
	case n == len(into):
		return true, nil
	case errors.Is(err, io.EOF):
		return false, nil
	}
	return false, err
}

// has reports whether a value's file is there, and is not cut short.
func (v *valueFiles) has(ref fileRef) bool {
	info, err := v.files.Stat(v.path(ref))
	return err == nil && info.Size() >= ref.Size
}

func (v *valueFiles) path(ref fileRef) string { return v.files.PathJoin(v.dir, ref.name()) }

// remove removes a value's file. If that fails, the next start removes it.
func (v *valueFiles) remove(ref fileRef) { _ = v.files.Remove(v.path(ref)) }

// removeLater removes files on another goroutine, as a file system takes time to free a large one.
func (v *valueFiles) removeLater(refs []fileRef) {
	if len(refs) > 0 {
		v.background.Go(func() {
			for _, ref := range refs {
				v.remove(ref)
			}
		})
	}
}

// removeAllBut removes every value's file whose name is not in used.
func (v *valueFiles) removeAllBut(used map[string]bool) {
	names, _ := v.files.List(v.dir)
	for _, name := range names {
		if strings.HasSuffix(name, valueFileSuffix) && !used[name] {
			_ = v.files.Remove(v.files.PathJoin(v.dir, name))
		}
	}
}
