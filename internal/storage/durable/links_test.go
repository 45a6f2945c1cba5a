//go:build unix

package durable

import (
	"errors"
	"os"
	"testing"
)

func replaceWith(t *testing.T, path, content string) *Replacement {
	t.Helper()
	replacement, err := Replace(path)
	must(t, err)
	_, err = replacement.Write([]byte(content))
	must(t, err)
	return replacement
}

func TestTheFileThatTheSystemWouldOpenIsReplaced(t *testing.T) {
	root := t.TempDir()
	t.Chdir(root)
	must(t, os.MkdirAll("a/b", 0o700))
	for link, target := range map[string]string{
		"short": "a/b", "a/b/up": "../relative", "absolute": root + "/a/file", "chain": "short/../next", "a/next": "b/last",
	} {
		must(t, os.Symlink(target, link))
	}
	for path, file := range map[string]string{
		"plain": "plain", "short/../dots": "a/dots", "short/up": "a/relative", "absolute": "a/file", "chain": "a/b/last",
	} {
		for _, content := range []string{"where there was no file", "over the last"} {
			must(t, replaceWith(t, path, content).Commit())
			replaceWith(t, path, "given up").Discard()
			wantContent(t, file, content)
			wantContent(t, path, content)
		}
	}
}

func TestTwoReplacementsDoNotMix(t *testing.T) {
	t.Chdir(t.TempDir())
	first := replaceWith(t, "file", "the first")
	second := replaceWith(t, "file", "second")
	must(t, first.Commit())
	wantContent(t, "file", "the first")
	must(t, second.Commit())
	wantContent(t, "file", "second")
}

func TestAFailedCommitLeavesNoDraft(t *testing.T) {
	t.Chdir(t.TempDir())
	replacement := replaceWith(t, "file", "content")
	must(t, os.Mkdir("file", 0o700))
	if replacement.Commit() == nil {
		t.Error("a directory was replaced")
	}
	if entries, err := os.ReadDir("."); err != nil || len(entries) != 1 {
		t.Errorf("the directory has %v, %v", entries, err)
	}
}

func TestOnlyARegularFileIsReplaced(t *testing.T) {
	if _, err := Replace(t.TempDir()); !errors.Is(err, ErrSpecial) {
		t.Errorf("a directory: %v", err)
	}
}
