//go:build unix

package durable

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"
)

// recorder notes the steps of an Install, and fails at one of them.
type recorder struct {
	steps  []string
	failAt string
}

var errStep = errors.New("the step has failed")

func (r *recorder) step(name string) error {
	r.steps = append(r.steps, name)
	if name == r.failAt {
		return errStep
	}
	return nil
}

func (r *recorder) Sync() error     { return r.step("sync") }
func (r *recorder) Close() error    { return r.step("close") }
func (r *recorder) giveName() error { return r.step("name") }
func (r *recorder) syncDir() error  { return r.step("sync directory") }

func TestADraftIsSyncedBeforeItIsNamedAndItsDirectoryAfter(t *testing.T) {
	all := []string{"sync", "close", "name", "sync directory"}
	for failAt, want := range map[string][]string{
		"": all, "sync": all[:2], "close": all[:2], "name": all[:3], "sync directory": all,
	} {
		r := &recorder{failAt: failAt}
		err := Install(r, r.giveName, r.syncDir)
		if !slices.Equal(r.steps, want) || errors.Is(err, errStep) != (failAt != "") {
			t.Errorf("failing at %q: got %q and %v, want %q", failAt, r.steps, err, want)
		}
	}
}

func TestEachWayToNameAFileSyncsItsDirectory(t *testing.T) {
	const content = "new"
	for name, put := range map[string]func(t *testing.T, path string) error{
		"Write":          func(_ *testing.T, path string) error { return Write(path, []byte(content)) },
		"WriteIfMissing": func(_ *testing.T, path string) error { return WriteIfMissing(path, []byte(content)) },
		"Commit":         func(t *testing.T, path string) error { return replaceWith(t, path, content).Commit() },
		"Rename": func(t *testing.T, path string) error {
			must(t, os.WriteFile(path+".old", []byte(content), 0o600))
			return Rename(path+".old", path)
		},
	} {
		t.Run(name, func(t *testing.T) {
			dir, err := filepath.EvalSymlinks(t.TempDir())
			must(t, err)
			path := filepath.Join(dir, "file")
			var synced []string
			t.Cleanup(func() { syncOpenDir = (*os.File).Sync })
			syncOpenDir = func(open *os.File) error {
				wantContent(t, path, content) // the file must have its name by now
				synced = append(synced, open.Name())
				return errStep
			}
			if err := put(t, path); !errors.Is(err, errStep) {
				t.Errorf("got %v, want the sync's error", err)
			}
			if !slices.Equal(synced, []string{dir}) {
				t.Errorf("synced %q, want %q", synced, dir)
			}
		})
	}
}
