package durable

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"testing"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantContent(t *testing.T, path, want string) {
	t.Helper()
	if got, err := os.ReadFile(path); err != nil || string(got) != want {
		t.Errorf("got %q, %v; want %q", got, err, want)
	}
}

func TestWriteReplacesTheFileAndALeftoverDraft(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must(t, Write(path, []byte("the old content")))
	must(t, os.WriteFile(Draft(path), []byte("what a crash has left"), 0o600))
	must(t, Write(path, []byte("new")))
	wantContent(t, path, "new")
	if _, err := os.Stat(Draft(path)); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("the draft is still there: %v", err)
	}
}

func TestOnlyTheOwnerCanRead(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no such modes")
	}
	path := filepath.Join(t.TempDir(), "file")
	must(t, Write(path, nil))
	info, err := os.Stat(path)
	must(t, err)
	if info.Mode().Perm()&0o077 != 0 {
		t.Errorf("the mode is %s", info.Mode())
	}
}

func TestAFailedWriteKeepsTheOldFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	must(t, Write(path, []byte("old")))
	must(t, os.Mkdir(Draft(path), 0o700))
	if Write(path, []byte("new")) == nil {
		t.Error("a write with no room for its draft succeeded")
	}
	wantContent(t, path, "old")
}
