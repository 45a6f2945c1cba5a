package daemon

import (
	"os"
	"path/filepath"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestASigningKeyThatOnlyAnotherUserMayReadIsAWarning(t *testing.T) {
	if os.Geteuid() <= 0 {
		t.Skip("a file's mode stops neither root nor Windows")
	}
	cfg := config.Default()
	cfg.DataDir = t.TempDir()
	if err := os.WriteFile(filepath.Join(cfg.DataDir, "signing.key"), nil, 0); err != nil {
		t.Fatal(err)
	}
	if warnings, err := Check(cfg); len(warnings) != 1 || err != nil {
		t.Errorf("got warnings %v and error %v", warnings, err)
	}
}
