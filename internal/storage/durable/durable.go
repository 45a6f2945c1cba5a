// Package durable replaces a file so that a failure or a crash at any moment leaves the old content
// or the new. The content goes to a draft beside the file, and [Install] then puts the draft in the
// file's place. Start at [Write].
//
// The new file is one that only its owner can read. A symbolic link stays what it is, and the
// file that it leads to is replaced.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// ownerOnly is the mode of a draft. [os.CreateTemp] uses the same.
const ownerOnly = 0o600

// A SyncCloser is an open draft, on any file system.
type SyncCloser interface {
	Sync() error
	Close() error
}

// Install closes a finished draft and gives it the file's name, and returns once that would outlast
// a power cut. Every replacement goes through here. Only a caller with a file system of its own
// needs to call it directly.
//
// The draft is synced first, or a power cut could leave the name on an empty file. The directory is
// synced last, or a power cut could undo the change of name.
func Install(draft SyncCloser, giveName, syncDir func() error) error {
	if err := errors.Join(draft.Sync(), draft.Close()); err != nil {
		return err
	}
	if err := giveName(); err != nil {
		return err
	}
	return syncDir()
}

// Write replaces a file. Its draft has a fixed name, so no two may write the same file at once,
// and other users must not be able to make files in the directory.
func Write(path string, content []byte) error {
	return WriteFor(path, func(*os.File) ([]byte, error) { return content, nil })
}

// WriteFor is Write for content that depends on the very file that will hold it.
func WriteFor(path string, contentOf func(draft *os.File) ([]byte, error)) error {
	replacement, err := begin(path, createFixedDraft)
	if err != nil {
		return err
	}
	content, err := contentOf(replacement.draft)
	if err == nil {
		_, err = replacement.Write(content)
	}
	if err != nil {
		replacement.Discard()
		return err
	}
	return replacement.Commit()
}

// WriteIfMissing makes a file, unless there is one. Of several processes that try at once, the first
// wins, and none of them sees the file half written.
func WriteIfMissing(path string, content []byte) error {
	replacement, err := Replace(path)
	if err != nil {
		return err
	}
	defer replacement.Discard() // also after a success, as the hard link leaves the draft's name in place
	if _, err := replacement.Write(content); err != nil {
		return err
	}
	return Install(replacement.draft, replacement.linkIfMissing, replacement.syncDir)
}

// Draft returns the path of the draft that Write uses. It is fixed, so that crashes leave at most one behind.
func Draft(path string) string { return path + ".new" }

// Rename gives a file another name in its directory, and returns once that would outlast a power cut.
// If the file is a symbolic link, the link itself is renamed.
func Rename(path, newPath string) error {
	if err := os.Rename(path, newPath); err != nil {
		return err
	}
	return SyncDir(filepath.Dir(newPath))
}

// Remove removes a file, if it is there, and returns once that would outlast a power cut.
func Remove(path string) error {
	err := os.Remove(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	return SyncDir(filepath.Dir(path))
}

// syncOpenDir is a variable so that tests can see each sync, and make it fail.
var syncOpenDir = (*os.File).Sync

// SyncDir makes the changes of names in a directory last. It does nothing on Windows, which cannot sync a directory.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(syncOpenDir(dir), dir.Close())
}
