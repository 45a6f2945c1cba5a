package daemon

import (
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestReloadNeverDropsAGuardInSilence(t *testing.T) {
	keyFile := filepath.Join(t.TempDir(), "network.key")
	if err := os.WriteFile(keyFile, []byte(config.NewKey().Text()), 0o600); err != nil {
		t.Fatal(err)
	}
	for _, tt := range []struct {
		keyBefore, keyAfter, boundAPI, want string
		level                               slog.Level
	}{
		{"", keyFile, apiOff, `need a restart" settings=key_file`, slog.LevelDebug},
		{keyFile, "", apiOff, `need a restart" settings=key_file`, slog.LevelDebug},
		// The file now asks for loopback and no token, but the listener stays where it is.
		{"", "", "192.0.2.1:7731", "nothing has changed", slog.LevelInfo},
	} {
		cfg := config.Default()
		cfg.IP, cfg.Port, cfg.KeyFile = netip.MustParseAddr("127.0.0.1"), 0, tt.keyBefore
		n, err := node.Start(cfg)
		if err != nil {
			t.Fatal(err)
		}
		next := cfg
		next.KeyFile, next.LogLevel = tt.keyAfter, slog.LevelDebug
		var log strings.Builder
		r := reloader{
			load: func() (config.Config, error) { return next, nil }, started: cfg, apiAddr: tt.boundAPI,
			node: n, access: new(access), level: new(slog.LevelVar), log: slog.New(slog.NewTextHandler(&log, nil)),
		}
		r.reload()
		_ = n.Close()
		if !strings.Contains(log.String(), tt.want) || r.level.Level() != tt.level {
			t.Errorf("%+v: level %v, log:\n%s", tt, r.level.Level(), &log)
		}
	}
}
