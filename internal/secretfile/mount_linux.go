package secretfile

import (
	"os"

	"golang.org/x/sys/unix"
)

func isOnReadOnlyMount(file *os.File) bool {
	var mount unix.Statfs_t
	if err := unix.Fstatfs(int(file.Fd()), &mount); err != nil {
		return false
	}
	return mount.Flags&unix.ST_RDONLY != 0
}
