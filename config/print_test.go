package config

import (
	"encoding/json"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/pelletier/go-toml/v2"
)

// unusual differs from Default in every field, and its neighbouring fields
// differ from each other, so a key that is missing or wired to the wrong field shows.
func unusual() Config {
	const s = time.Second
	return Config{
		IP: netip.MustParseAddr("2001:db8::1"), Port: 1, Bind: netip.IPv6Unspecified(),
		Seeds: []string{"a", "[::1]:2"}, API: "off", Role: RoleMember, MaxClients: 4, RateLimit: 3, MaxPayload: 1 << 20, MaxInFlight: 3 << 20,
		KeyFile: filepath.Join(os.TempDir(), "key"), APITokenFile: filepath.Join(os.TempDir(), "token"),
		DataDir: filepath.Join(os.TempDir(), "data"), LogLevel: slog.LevelWarn, LogFormat: LogJSON, Publishers: []PublicKey{{1}, {2}}, Profiling: true, QueueSize: 2,
		Timeouts:   Timeouts{21 * s, 22 * s, 23 * s, 24 * s, 25 * s, 26 * s, 27 * s, 28 * s, 29*s + 1, 30 * s, 31 * s, 40 * s, 32 * s, 33 * s, 39 * s, 38 * s},
		Counters:   Counters{6, 7, 8},
		Priorities: Classes{9, 10, 11, 12, 13},
		MaxDeep:    Classes{14, 15, 17, 18, 19},
		Routing:    Routing{20, 21, Plain, 22},
		Store:      Store{7, 1 << 21, 1 << 22, 34 * s, 35 * s, 36 * s, 37 * s},
		Cube:       Cube{2, 5, 6},
	}
}

func TestTOMLLoadsBack(t *testing.T) {
	for _, c := range []Config{Default(), unusual()} {
		wantSame(t, mustLoad(t, c.TOML(), nil), c)
	}
}

func TestJSONHoldsWhatTOMLHolds(t *testing.T) {
	var fromTOML, fromJSON, want map[string]any
	if err := toml.Unmarshal([]byte(unusual().TOML()), &fromTOML); err != nil {
		t.Fatal(err)
	}
	converted, _ := json.Marshal(fromTOML)
	printed, err := json.Marshal(unusual())
	if err != nil || json.Unmarshal(converted, &want) != nil || json.Unmarshal(printed, &fromJSON) != nil {
		t.Fatalf("%s: %v", printed, err)
	}
	if !reflect.DeepEqual(fromJSON, want) || !strings.Contains(string(printed), `"counters":{"probe":6,"reroute":7,"lookup":8}`) {
		t.Errorf("got  %s\nwant %s", printed, converted)
	}
}
