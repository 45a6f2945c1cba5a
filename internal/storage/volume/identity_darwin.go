package volume

import (
	"os"

	"golang.org/x/sys/unix"
)

// identify returns a file's inode, on the file systems that keep it. It leaves the birth out, since on macOS touch can move it.
func identify(file *os.File) identity {
	var system unix.Statfs_t
	var info unix.Stat_t
	if unix.Fstatfs(int(file.Fd()), &system) != nil || unix.Fstat(int(file.Fd()), &info) != nil {
		return identity{}
	}
	switch unix.ByteSliceToString(system.Fstypename[:]) {
	case "apfs", "hfs":
		return identity{Inode: info.Ino}
	}
	return identity{}
}
