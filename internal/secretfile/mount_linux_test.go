package secretfile

import (
	"errors"
	"os"
	"runtime"
	"testing"

	"golang.org/x/sys/unix"
)

// mountReadOnly makes dir read-only for the test's thread alone. That thread is never
// unlocked, so it ends with the test and takes the mount along.
func mountReadOnly(t *testing.T, dir string) {
	t.Helper()
	runtime.LockOSThread()
	if err := unix.Unshare(unix.CLONE_NEWNS); err != nil {
		if os.Getenv("CI") == "true" {
			t.Fatal(err)
		}
		t.Skipf("mounting needs root: %v", err)
	}
	if err := unix.Mount("", "/", "", unix.MS_REC|unix.MS_PRIVATE, ""); err != nil {
		t.Fatal(err)
	}
	if err := unix.Mount(dir, dir, "", unix.MS_BIND, ""); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = unix.Unmount(dir, unix.MNT_DETACH) })
	if err := unix.Mount("", dir, "", unix.MS_REMOUNT|unix.MS_BIND|unix.MS_RDONLY, ""); err != nil {
		t.Fatal(err)
	}
}

func TestAReadOnlyMountExcusesAContainerButNotAService(t *testing.T) {
	dir := t.TempDir()
	path := writeSecret(t, dir, 0o644)
	mountReadOnly(t, dir)

	t.Setenv("INVOCATION_ID", "")
	if err := tryOpen(path); err != nil {
		t.Errorf("in a container: %v", err)
	}
	t.Setenv("INVOCATION_ID", "0123")
	if err := tryOpen(path); !errors.Is(err, ErrExposed) {
		t.Errorf("under systemd: got %v", err)
	}
}
