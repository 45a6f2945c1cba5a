package disk

import (
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const (
	dirMode  = 0o700
	fileMode = 0o600

	// These are bits of a mode.
	groupAndOthers = 0o077
	othersMayEnter = 0o001
)

// makePrivate closes a directory to all but its owner. If another user owns it, as is common for a mounted
// volume, its mode cannot be changed. It is then accepted only if it, or a directory above it, shuts out
// the users outside its group. A file system that has no modes is accepted too.
func makePrivate(dir string, chmod func(string, fs.FileMode) error) error {
	info, err := os.Stat(dir)
	if err != nil {
		return err
	}
	if info.Mode()&groupAndOthers == 0 {
		return nil
	}
	err = chmod(dir, info.Mode()&^groupAndOthers)
	hasNoModes := errors.Is(err, errors.ErrUnsupported)
	if err == nil || hasNoModes || !othersCanEnter(dir) {
		return nil
	}
	return fmt.Errorf("%w, and this user cannot change that (%w); have its owner run chmod o-rwx on it", errExposed, err)
}

// othersCanEnter reports whether any user may enter dir, and each directory above it. The path must be absolute.
func othersCanEnter(dir string) bool {
	info, err := os.Stat(dir)
	if err == nil && info.Mode()&othersMayEnter == 0 {
		return false
	}
	parent := filepath.Dir(dir)
	return parent == dir || othersCanEnter(parent)
}

// privateFiles is the real file system, but makes files for their owner alone. Pebble leaves that to the umask.
type privateFiles struct {
	vfs.FS
}

// makeIfMissing makes an empty private file, if there is none.
// It never opens a file that exists, as closing it would release this process's lock on it.
func makeIfMissing(path string) error {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, fileMode)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return file.Close()
}

// Create removes any old file, as Pebble's own does, so the new one does not keep the old one's mode.
func (p privateFiles) Create(path string, category vfs.DiskWriteCategory) (vfs.File, error) {
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	return p.OpenReadWrite(path, category)
}

func (p privateFiles) OpenReadWrite(path string, category vfs.DiskWriteCategory, options ...vfs.OpenOption) (vfs.File, error) {
	if err := makeIfMissing(path); err != nil {
		return nil, err
	}
	return p.FS.OpenReadWrite(path, category, options...)
}

func (p privateFiles) Lock(path string) (io.Closer, error) {
	if err := makeIfMissing(path); err != nil {
		return nil, err
	}
	return p.FS.Lock(path)
}
