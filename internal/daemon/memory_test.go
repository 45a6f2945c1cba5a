package daemon

import (
	"runtime/debug"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
)

func TestTheMemoryLimitFollowsTheSettingsUnlessTheEnvironmentSetsOne(t *testing.T) {
	defer debug.SetMemoryLimit(debug.SetMemoryLimit(-1))
	for _, c := range []struct {
		dataDir, environment     string
		inFlight, payload, limit int64 // in MiB
	}{
		{"data", "", 256, 16, 64 + 32 + 256},
		{"data", "", 1024, 16, 64 + 32 + 1024},
		{"data", "", 16, 4, 64 + 32 + 64},
		{config.DataDirOff, "", 256, 16, 64 + 2048 + 256},
		{"data", "1GiB", 256, 16, 5000},
	} {
		cfg := config.Default()
		cfg.DataDir, cfg.MaxInFlight, cfg.MaxPayload = c.dataDir, c.inFlight<<20, c.payload<<20
		t.Setenv("GOMEMLIMIT", c.environment)
		debug.SetMemoryLimit(5000 << 20)
		limitMemory(cfg)
		if got := debug.SetMemoryLimit(-1) >> 20; got != c.limit {
			t.Errorf("%+v gives %d MiB", c, got)
		}
	}
}
