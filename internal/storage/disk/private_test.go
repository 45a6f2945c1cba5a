//go:build unix

package disk

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestAStoreIsPrivateWhoeverMadeItsDirectory(t *testing.T) {
	defer syscall.Umask(syscall.Umask(0))
	dir := filepath.Join(newDir(t), "store")
	must(t, os.Mkdir(dir, 0o777))
	b, err := Open(dir, testCache, quiet)
	must(t, err)
	b.Set(largeKey, largeValue(1))
	must(t, errors.Join(b.Commit(nil), b.(*database).db.Flush(), b.Close()))
	must(t, filepath.Walk(dir, func(path string, info fs.FileInfo, err error) error {
		if err == nil && info.Mode()&0o077 != 0 {
			t.Errorf("%s has the mode %v", path, info.Mode())
		}
		return err
	}))
}

func TestADirectoryThatCannotBeChangedIsRefusedOnlyIfOthersCanEnter(t *testing.T) {
	parent, err := os.MkdirTemp("/tmp", "") //nolint:usetesting // others cannot reach t.TempDir
	must(t, err)
	defer os.RemoveAll(parent)
	dir := filepath.Join(parent, "store")
	must(t, os.Mkdir(dir, dirMode))
	for _, c := range []struct {
		name         string
		parent, mode fs.FileMode
		chmodErr     error
		want         error
	}{
		{"open to all", 0o755, 0o755, syscall.EPERM, errExposed},
		{"others can enter but not list", 0o755, 0o771, syscall.EPERM, errExposed},
		{"shared by a group", 0o755, 0o770, syscall.EPERM, nil},
		{"in a private directory", 0o750, 0o777, syscall.EPERM, nil},
		{"modes are refused", 0o755, 0o777, syscall.ENOTSUP, nil},
		{"modes are ignored", 0o755, 0o777, nil, nil},
	} {
		must(t, errors.Join(os.Chmod(parent, c.parent), os.Chmod(dir, c.mode)))
		if err := makePrivate(dir, func(string, fs.FileMode) error { return c.chmodErr }); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
}
