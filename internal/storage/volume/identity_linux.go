package volume

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// zfsMagic is not in the kernel's headers.
const zfsMagic = 0x2fc12fc1

// identify returns as much of a file's identity as is sure to last.
func identify(file *os.File) identity {
	fd := int(file.Fd())
	var system unix.Statfs_t
	if unix.Fstatfs(fd, &system) != nil {
		return identity{}
	}
	return lastingPart(identity{Inode: inodeOf(fd), BornNanos: birthOf(fd)}, uint32(system.Type))
}

// lastingPart returns as much of an identity as a kind of file system keeps. NFS, SMB, FUSE and
// the shared folders of virtual machines may make both parts up, and FAT has no inodes.
func lastingPart(whole identity, magic uint32) identity {
	switch magic {
	case unix.EXT4_SUPER_MAGIC, unix.XFS_SUPER_MAGIC, zfsMagic, unix.TMPFS_MAGIC:
		return whole
	case unix.BTRFS_SUPER_MAGIC, unix.F2FS_SUPER_MAGIC:
		// After a power cut these rebuild a new file from a log, which may lack its birth.
		return identity{Inode: whole.Inode}
	case unix.OVERLAYFS_SUPER_MAGIC:
		// An overlay's inode numbers depend on how it is mounted. The birth is that of the file beneath.
		return identity{BornNanos: whole.BornNanos}
	}
	return identity{}
}

// inodeOf returns 0 if the system does not tell.
func inodeOf(fd int) uint64 {
	var info unix.Stat_t
	if unix.Fstat(fd, &info) != nil {
		return 0
	}
	return info.Ino
}

// birthOf returns 0 if the file system keeps none, or if an old kernel or a sandbox has no statx.
func birthOf(fd int) int64 {
	var info unix.Statx_t
	err := unix.Statx(fd, "", unix.AT_EMPTY_PATH, unix.STATX_BTIME, &info)
	if err != nil || info.Mask&unix.STATX_BTIME == 0 {
		return 0
	}
	return time.Unix(info.Btime.Sec, int64(info.Btime.Nsec)).UnixNano()
}
