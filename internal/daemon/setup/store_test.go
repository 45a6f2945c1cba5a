package setup

import (
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/driver"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func seedConfig(dataDir string) config.Config {
	cfg := config.Default()
	cfg.IP = netip.MustParseAddr("192.0.2.1")
	cfg.DataDir = dataDir
	return cfg
}

func TestTheRequestIsInTheAutoDirectoryThatTheNodeWillUse(t *testing.T) {
	t.Setenv(userdir.Variable, t.TempDir())
	t.Chdir(t.TempDir())
	for dir, open := range map[string]bool{"closed": false, "open": true} {
		cfg := seedConfig(config.DataDirAuto)
		cfg.Open = open
		r, err := Seed(dir, cfg)
		must(t, err)
		loaded, err := config.Load(r.ConfigFile, nil)
		must(t, err)
		dataDir, err := driver.AutoDataDir(&loaded, false)
		must(t, err)
		_, err = os.Stat(filepath.Join(dataDir, volume.RequestName))
		must(t, err)
	}
}

func TestTheServicesAutoDirectoryIsNotThatOfWhoeverRunsInit(t *testing.T) {
	dir, err := dataDirOf(Result{ForService: true, KeyFile: ServiceDir + "/network.key"}, seedConfig(config.DataDirAuto))
	if err != nil || !strings.HasPrefix(dir, filepath.Join(ServiceDataDir, "7730-closed-")) {
		t.Errorf("got %q, %v", dir, err)
	}
}
