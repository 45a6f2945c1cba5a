package daemon

import (
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/node"
)

func TestReloadNeverDropsAGuardInSilence(t *testing.T) {
	keyFile := filepath.Join(t.TempDir(), "network.key")
	must(t, os.WriteFile(keyFile, []byte(config.NewKey().Text()), 0o600))
	type admission struct {
		keyFile string
		open    bool
	}
	usersOwn := admission{}
	closed := admission{keyFile: keyFile}
	open := admission{open: true}

	for _, tt := range []struct {
		before, after  admission
		boundAPI, want string
		level          slog.Level
	}{
		{usersOwn, closed, apiOff, `need a restart" settings=key_file\n`, slog.LevelDebug},
		{closed, usersOwn, apiOff, `need a restart" settings=key_file\n`, slog.LevelDebug},
		{usersOwn, open, apiOff, `need a restart" settings=open\n`, slog.LevelDebug},
		{open, usersOwn, apiOff, `need a restart" settings=open\n`, slog.LevelDebug},
		{open, closed, apiOff, `need a restart" settings=key_file,open\n`, slog.LevelDebug},
		// The file now asks for loopback and no token, but the listener stays where it is.
		{open, open, "192.0.2.1:7731", "nothing has changed", slog.LevelInfo},
	} {
		cfg := loneConfig()
		cfg.KeyFile = tt.before.keyFile
		cfg.Open = tt.before.open
		n, err := node.Start(cfg)
		must(t, err)

		next := cfg
		next.KeyFile = tt.after.keyFile
		next.Open = tt.after.open
		next.LogLevel = slog.LevelDebug
		var log strings.Builder
		r := reloader{
			load: func() (config.Config, error) { return next, nil }, started: cfg, apiAddr: tt.boundAPI,
			node: n, access: new(access), level: new(slog.LevelVar), log: slog.New(slog.NewTextHandler(&log, nil)),
		}
		r.reload()
		_ = n.Close()
		if !regexp.MustCompile(tt.want).MatchString(log.String()) || r.level.Level() != tt.level {
			t.Errorf("%+v: level %v, log:\n%s", tt, r.level.Level(), &log)
		}
	}
}

func loneConfig() config.Config {
	cfg := config.Default()
	cfg.IP = netip.MustParseAddr("127.0.0.1")
	cfg.Port = 0
	cfg.DataDir = config.DataDirOff
	return cfg
}
