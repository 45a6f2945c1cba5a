//go:build unix

package secretfile

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func writeSecret(t *testing.T, dir string, mode fs.FileMode) string {
	t.Helper()
	path := filepath.Join(dir, "secret")
	if err := errors.Join(os.WriteFile(path, []byte("secret"), 0o600), os.Chmod(path, mode)); err != nil {
		t.Fatal(err)
	}
	return path
}

func tryOpen(path string) error {
	file, err := Open(path)
	if err != nil {
		return err
	}
	return file.Close()
}

func TestOnlyTheOwnerAndTheGroupMayGetAtASecret(t *testing.T) {
	for mode, want := range map[fs.FileMode]error{
		0o400: nil, 0o600: nil, 0o640: nil,
		0o644: ErrExposed, 0o444: ErrExposed, 0o602: ErrExposed,
	} {
		path := writeSecret(t, t.TempDir(), mode)
		link := path + ".link"
		if err := os.Symlink(path, link); err != nil {
			t.Fatal(err)
		}
		for _, name := range []string{path, link} {
			if err := tryOpen(name); !errors.Is(err, want) {
				t.Errorf("%s with mode %o: got %v, want %v", filepath.Base(name), mode, err, want)
			}
		}
	}
}

func TestADeviceKeepsItsMode(t *testing.T) {
	info, err := os.Stat(os.DevNull)
	if err != nil {
		t.Fatal(err)
	}
	if isExposed(info) {
		t.Error("`keygen > /dev/null` would take that device from every other user")
	}
}
