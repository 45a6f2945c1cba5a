package config

import (
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

func readReference(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile("../" + path)
	if err != nil {
		t.Fatal(err)
	}
	return lineEndings.Replace(string(data))
}

func TestReferenceFilesLoad(t *testing.T) {
	seed, peer := Default(), Default()
	seed.IP = netip.MustParseAddr("192.0.2.1")
	peer.Seeds = []string{"192.0.2.1", "seed.example.org:7730"}
	for name, want := range map[string]Config{"conf/seed.toml": seed, "conf/peer.toml": peer} {
		path := writeFile(t, readReference(t, name))
		want.KeyFile = filepath.Join(filepath.Dir(path), "network.key")
		got, err := Load(path, nil)
		if err != nil {
			t.Fatal(err)
		}
		wantSame(t, got, want)
	}
}

// A reference file shows a default as "#key = value", or as "# Default: value"
// above a line that sets the key.
func TestReferenceFilesShowEveryDefault(t *testing.T) {
	live := regexp.MustCompile(`(?m)^# Default: (.*)\n(\w+) = .*$`)
	setting := regexp.MustCompile(`(?m)^(?:#(\w+ = .*)|(\[\w+\]))$`)
	for _, path := range []string{"conf/seed.toml", "conf/peer.toml"} {
		var got strings.Builder
		for _, match := range setting.FindAllStringSubmatch(live.ReplaceAllString(readReference(t, path), "#$2 = $1"), -1) {
			got.WriteString(match[1] + match[2] + "\n")
		}
		if want := strings.ReplaceAll(daemonDefaults().TOML(), "\n\n", "\n") + "[services]\n"; got.String() != want {
			t.Errorf("%s shows\n%s\nwant\n%s", path, &got, want)
		}
	}
}

func TestDocsQuoteRealErrors(t *testing.T) {
	rows := regexp.MustCompile("(?m)^\\| `([^`]+ = [^`]+)` \\| `([^`]+)` \\|$").FindAllStringSubmatch(readReference(t, "docs/configuration.md"), -1)
	if len(rows) == 0 {
		t.Fatal("the table of errors is gone")
	}
	for _, row := range rows {
		_, err := Load(writeFile(t, row[1]), nil)
		wantError(t, err, "peer.toml:1: "+row[2])
	}
}
