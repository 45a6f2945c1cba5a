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
	dirMode, fileMode = 0o700, 0o600
	groupAndOthers    = 0o077
	othersMayEnter    = 0o001
)

var errExposed = errors.New("other users can read it")

// makePrivate closes a directory to all but its owner. A volume that belongs
// to another user cannot be changed, and will do if only its group shares it.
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

// othersCanEnter takes an absolute path. They must pass each directory on the way.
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

// makeIfMissing never opens a file that exists, as closing it would release this process's lock on it.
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
