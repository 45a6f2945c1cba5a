//go:build unix

package setup

import (
	"os"
	"syscall"
)

// inheritOwner gives dir the owner and group of parent, if this is root, which alone may.
func inheritOwner(dir, parent string) error {
	if os.Geteuid() != 0 {
		return nil
	}
	info, err := os.Stat(parent)
	if err != nil {
		return err
	}
	owner := info.Sys().(*syscall.Stat_t)
	if owner.Uid == 0 {
		return nil
	}
	return os.Lchown(dir, int(owner.Uid), int(owner.Gid))
}
