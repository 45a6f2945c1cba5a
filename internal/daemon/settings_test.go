package daemon

import (
	"os"
	"path/filepath"
	"strings"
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

func TestACheckForeseesWhoNeedsAKeyOrOpen(t *testing.T) {
	for settings, refused := range map[string]bool{
		"":                                false,
		"ip=::1":                          false,
		"ip=127.0.0.1 seed=192.0.2.1":     false,
		"bind=127.0.0.1 seed=example.org": false,
		"seed=localhost:7740":             false,
		"seed=[::1]:7740":                 false,
		"ip=192.0.2.1 open=true":          false,
		"ip=192.0.2.1 key_file=k":         false,
		"ip=192.0.2.1":                    true,
		"ip=192.0.2.1 bind=127.0.0.1":     true,
		"ip=127.0.0.1 bind=0.0.0.0":       true,
		"seed=192.0.2.1":                  true,
		"seed=example.org":                true,
	} {
		var overrides []config.Override
		for setting := range strings.FieldsSeq(settings) {
			key, value, _ := strings.Cut(setting, "=")
			overrides = append(overrides, config.Override{Key: key, Value: value})
		}
		cfg, err := config.Load("", nil, overrides...)
		if err != nil {
			t.Fatal(err)
		}
		if _, err := Check(cfg); (err != nil) != refused {
			t.Errorf("%q: got %v", settings, err)
		}
	}
}
