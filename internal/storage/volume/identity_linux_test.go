package volume

import (
	"testing"

	"golang.org/x/sys/unix"
)

func TestEachFileSystemIsTrustedOnlyWithWhatItKeeps(t *testing.T) {
	whole := identity{Inode: 1, BornNanos: 2}
	for magic, want := range map[uint32]identity{
		unix.EXT4_SUPER_MAGIC:      whole,
		unix.BTRFS_SUPER_MAGIC:     {Inode: 1},
		unix.OVERLAYFS_SUPER_MAGIC: {BornNanos: 2},
		unix.FUSE_SUPER_MAGIC:      {},
		unix.NFS_SUPER_MAGIC:       {},
		unix.MSDOS_SUPER_MAGIC:     {},
		unix.V9FS_MAGIC:            {},
	} {
		if got := lastingPart(whole, magic); got != want {
			t.Errorf("%x: got %+v, want %+v", magic, got, want)
		}
	}
}

// The other tests skip where copies cannot be told, so this one must not.
func TestAKnownFileSystemTellsCopies(t *testing.T) {
	dir := t.TempDir()
	var system unix.Statfs_t
	must(t, unix.Statfs(dir, &system))
	hasInodes := lastingPart(identity{Inode: 1}, uint32(system.Type)) != identity{}
	if hasInodes && !start(t, dir).CanTellCopies() {
		t.Errorf("a stamp on the file system %x has no identity", system.Type)
	}
}
