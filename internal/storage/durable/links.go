package durable

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
)

// maxLinks is the longest chain of links that Linux follows.
const maxLinks = 40

// ErrSpecial says that a path leads to a device, a pipe, a directory or an open descriptor.
var ErrSpecial = errors.New("not a regular file")

// descriptorDir matches where /dev/stdout and /dev/fd/3 lead, on macOS and on Linux. The file
// behind such a name is open in some process, which would go on with the old one if it were replaced.
var descriptorDir = regexp.MustCompile(`^(/dev|/proc/\d+(/task/\d+)?)/fd$`)

// followLinks returns the file that opening path would write to. Unlike [filepath.EvalSymlinks], it
// also finds one that does not exist yet.
func followLinks(path string) (string, error) {
	// The system goes first, as it refuses loops, and another user's link in a directory such as /tmp.
	info, err := os.Stat(path)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	if err == nil && !info.Mode().IsRegular() {
		return "", fmt.Errorf("%s is %w", path, ErrSpecial)
	}
	for range maxLinks + 1 {
		// Nothing is cleaned before its links are resolved: "link/.." need not be ".".
		dir, name := filepath.Split(path)
		dir, err := filepath.EvalSymlinks(dir + ".")
		if err != nil {
			return "", err
		}
		if descriptorDir.MatchString(dir) {
			return "", fmt.Errorf("%s is %w", path, ErrSpecial)
		}
		path = filepath.Join(dir, name)
		if !isLink(path) {
			return path, nil
		}
		path, err = os.Readlink(path)
		if err != nil {
			return "", err
		}
		if !filepath.IsAbs(path) {
			path = dir + string(filepath.Separator) + path
		}
	}
	return "", fmt.Errorf("%s is behind more than %d links", path, maxLinks)
}

func isLink(path string) bool {
	info, err := os.Lstat(path)
	return err == nil && info.Mode()&fs.ModeSymlink != 0
}
