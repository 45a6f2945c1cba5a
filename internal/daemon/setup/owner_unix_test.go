//go:build unix

package setup

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
)

func TestRootLeavesTheDataDirectoryToTheOwnerOfItsParent(t *testing.T) {
	const nobody = 65534
	home := t.TempDir()
	if err := os.Chown(home, nobody, nobody); err != nil {
		t.Skipf("needs root: %v", err)
	}
	dataDir := filepath.Join(home, "state", "data")
	_, err := Seed(t.TempDir(), seedConfig(dataDir))
	must(t, err)
	info, err := os.Stat(dataDir)
	must(t, err)
	if owner := info.Sys().(*syscall.Stat_t).Uid; owner != nobody {
		t.Errorf("the owner is %d", owner)
	}
}
