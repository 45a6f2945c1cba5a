// Package durable replaces a file so that a failure or a crash at any moment leaves the old content
// or the new. The new file is one that only its owner can read. A link stays what it is, and the
// file that it leads to is replaced.
package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
)

// A Replacement is a file's next content. It stays in a draft beside the file until Commit.
type Replacement struct {
	draft  *os.File
	target string
}

// Replace begins to replace the file at path, which need not exist. Each draft has a name of its
// own, so the directory may be shared. If path is no file that can be replaced, the error is ErrSpecial.
func Replace(path string) (*Replacement, error) {
	return begin(path, func(target string) (*os.File, error) {
		return os.CreateTemp(filepath.Dir(target), filepath.Base(target)+".part-*")
	})
}

// Draft returns the draft that Write uses. The name is fixed, so that crashes leave at most one behind.
func Draft(path string) string { return path + ".new" }

// Write replaces a file in a directory that belongs to this process alone.
func Write(path string, content []byte) error {
	return WriteFor(path, func(*os.File) ([]byte, error) { return content, nil })
}

// WriteFor is Write for content that depends on the very file that will hold it.
func WriteFor(path string, contentOf func(draft *os.File) ([]byte, error)) error {
	replacement, err := begin(path, func(target string) (*os.File, error) {
		return os.OpenFile(Draft(target), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, 0o600)
	})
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

func begin(path string, createDraft func(target string) (*os.File, error)) (*Replacement, error) {
	target, err := followLinks(path)
	if err != nil {
		return nil, err
	}
	draft, err := createDraft(target)
	if err != nil {
		return nil, err
	}
	return &Replacement{draft: draft, target: target}, nil
}

// Write adds to the draft.
func (r *Replacement) Write(data []byte) (int, error) { return r.draft.Write(data) }

// Commit puts the draft in the file's place, and returns once that would outlast a power cut.
func (r *Replacement) Commit() error {
	err := errors.Join(r.draft.Sync(), r.draft.Close())
	if err == nil {
		err = os.Rename(r.draft.Name(), r.target)
	}
	if err != nil {
		r.Discard()
		return err
	}
	return SyncDir(filepath.Dir(r.target))
}

// CommitBeside is Commit for content that must not cost the old. If the file exists, the draft gets
// the file's name with a suffix. It returns where the content is.
func (r *Replacement) CommitBeside(suffix string) (path string, err error) {
	if _, err := os.Lstat(r.target); !errors.Is(err, fs.ErrNotExist) {
		r.target += suffix
	}
	return r.target, r.Commit()
}

// Discard removes the draft, and leaves the file as it was.
func (r *Replacement) Discard() {
	// The caller has a failure of its own to tell.
	_ = r.draft.Close()
	_ = os.Remove(r.draft.Name())
}

// SyncDir makes the changes of names in a directory last. Windows cannot sync a directory.
func SyncDir(path string) error {
	if runtime.GOOS == "windows" {
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}
