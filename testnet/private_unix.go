//go:build unix

package testnet

import (
	"io/fs"
	"os"
	"syscall"
)

// isPrivate reports whether this user owns the directory, and nobody else may use it.
func isPrivate(dir fs.FileInfo) bool {
	const groupAndOthers = 0o077
	stat, ok := dir.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid() && dir.Mode().Perm()&groupAndOthers == 0
}
