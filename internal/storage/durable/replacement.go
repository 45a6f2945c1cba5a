package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// A Replacement is a file's next content, for a caller that writes it bit by bit.
// It stays in a draft beside the file until Commit.
type Replacement struct {
	draft *os.File
	// target is the path of the file to replace, with its symbolic links resolved.
	target string
}

// Replace begins to replace the file at path, which need not exist. Each draft has a name of its
// own, so the directory may be shared. If path is no file that can be replaced, the error is ErrSpecial.
func Replace(path string) (*Replacement, error) { return begin(path, createUniqueDraft) }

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

func createUniqueDraft(target string) (*os.File, error) {
	return os.CreateTemp(filepath.Dir(target), filepath.Base(target)+".part-*")
}

func createFixedDraft(target string) (*os.File, error) {
	return os.OpenFile(Draft(target), os.O_WRONLY|os.O_CREATE|os.O_TRUNC, ownerOnly)
}

// Write adds to the draft.
func (r *Replacement) Write(data []byte) (int, error) { return r.draft.Write(data) }

// Commit puts the draft in the file's place, and returns once that would outlast a power cut.
// If it fails, it removes the draft. If only the directory's sync has failed, the file has the new content.
func (r *Replacement) Commit() error {
	err := Install(r.draft, r.rename, r.syncDir)
	if err != nil {
		r.Discard()
	}
	return err
}

// CommitBeside is Commit for content that must not replace the old. If the file exists, the draft gets
// the file's name with a suffix, and replaces any file of that name. It returns where the content is.
func (r *Replacement) CommitBeside(suffix string) (path string, err error) {
	if _, err := os.Lstat(r.target); !errors.Is(err, fs.ErrNotExist) {
		r.target += suffix
	}
	return r.target, r.Commit()
}

// Discard removes the draft, and does not touch the file.
// It reports no failure, since at worst a draft is left behind.
func (r *Replacement) Discard() {
	_ = r.draft.Close()
	_ = os.Remove(r.draft.Name())
}

func (r *Replacement) rename() error { return os.Rename(r.draft.Name(), r.target) }

// linkIfMissing gives the draft the file's name too. Unlike a rename, a hard link never replaces a file.
func (r *Replacement) linkIfMissing() error {
	err := os.Link(r.draft.Name(), r.target)
	if errors.Is(err, fs.ErrExist) {
		return nil
	}
	return err
}

func (r *Replacement) syncDir() error { return SyncDir(filepath.Dir(r.target)) }
