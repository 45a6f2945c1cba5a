// Package durable replaces small files so that a crash at any moment leaves the old or the new.
package durable

import (
	"errors"
	"os"
	"path/filepath"
	"runtime"
)

// Draft returns where a file is written first. The name is fixed, so that crashes leave at most one behind.
func Draft(path string) string { return path + ".new" }

// Write replaces the file at path with one that only its owner can read.
func Write(path string, content []byte) error {
	draft, err := os.OpenFile(Draft(path), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	if err != nil {
		return err
	}
	_, err = draft.Write(content)
	if err := errors.Join(err, draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := os.Rename(Draft(path), path); err != nil {
		return err
	}
	return syncDir(filepath.Dir(path))
}

// syncDir makes a rename last. Windows cannot sync a directory.
func syncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
