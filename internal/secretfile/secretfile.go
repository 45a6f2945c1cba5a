// Package secretfile keeps files with keys and tokens from the other users of a machine.
//
// A file's owner and its group may read it. That lets root own a key that a service
// reads through its group.
package secretfile

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"runtime"
)

// ErrExposed is the error for a secret that any user of the machine can get at.
var ErrExposed = errors.New("other users can read or change this secret")

const (
	othersReadOrWrite fs.FileMode = 0o006
	ownerOnly         fs.FileMode = 0o700
)

// Open opens a secret for reading, and refuses one whose mode lets users outside its group read or write it.
//
// On Linux, a file on a read-only mount passes, unless systemd has started the process. Containers
// get their secrets that way, often with a mode that cannot be changed from inside.
func Open(path string) (*os.File, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	if err := checkPrivate(file); err != nil {
		_ = file.Close()
		return nil, err
	}
	return file, nil
}

// checkPrivate returns an ErrExposed, with its remedy, for a file that Open must refuse.
func checkPrivate(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if !isExposed(info) {
		return nil
	}
	if isOnReadOnlyMount(file) && !isSystemdService() {
		return nil
	}
	return fmt.Errorf("%w, as its mode is %04o; run `chmod 600` on it, and replace it if they are not to be trusted",
		ErrExposed, info.Mode().Perm())
}

// isSystemdService reports whether systemd started this process. A read-only mount then proves nothing: systemd's
// sandbox makes the host's files read-only for the service alone, and the host's other users still read them.
func isSystemdService() bool { return os.Getenv("INVOCATION_ID") != "" }

// MakePrivate closes an exposed file to all but its owner. Any other file keeps its mode,
// since its group may have been let in on purpose.
func MakePrivate(file *os.File) error {
	info, err := file.Stat()
	if err != nil {
		return err
	}
	if !isExposed(info) {
		return nil
	}
	return file.Chmod(info.Mode().Perm() & ownerOnly)
}

// isExposed reports whether a file's mode lets users outside its group read or write it.
func isExposed(info fs.FileInfo) bool {
	if runtime.GOOS == "windows" { // it has access lists, and Go makes the mode up
		return false
	}
	if !info.Mode().IsRegular() { // a pipe or a terminal keeps nothing
		return false
	}
	return info.Mode().Perm()&othersReadOrWrite != 0
}
