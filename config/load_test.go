package config

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

func writeFile(t testing.TB, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "peer.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func mustLoad(t *testing.T, text string, environ []string, overrides ...Override) Config {
	t.Helper()
	c, err := Load(writeFile(t, text), environ, overrides...)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

func wantSame(t *testing.T, got, want Config) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func wantError(t *testing.T, err error, part string) {
	t.Helper()
	if _, ok := errors.AsType[*Error](err); !ok || !strings.Contains(err.Error(), part) {
		t.Errorf("got  %v\nwant an *Error with %s", err, part)
	}
}

func TestFlagsBeatVariablesBeatFileBeatDefaults(t *testing.T) {
	got := mustLoad(t, "port = 1\nqueue_size = 1\napi = 'OFF'\ntimeouts.ack = '1s'",
		[]string{"ENECUUM_CHORD_PORT=2", "ENECUUM_CHORD_QUEUE_SIZE=2", "ENECUUM_CHORD_TIMEOUTS_ACK=2s",
			"ENECUUM_CHORD_API=", "ENECUUM_CHORD_CONFIG=x", "ENECUUM_CHORD_TEST_LONG=1", "PORT=4"},
		Override{"port", "9", "--port"}, Override{"port", "3", "--port"})
	want := Default()
	want.Port, want.QueueSize, want.API, want.Timeouts.Ack = 3, 2, "off", 2*time.Second
	wantSame(t, got, want)
}

func TestAListReplacesTheLayerBelow(t *testing.T) {
	const file = `seed = "file"`
	environ := []string{"ENECUUM_CHORD_SEED=a, b"}
	for want, c := range map[string]Config{
		"file": mustLoad(t, file, nil),
		"a b":  mustLoad(t, file, environ),
		"c d":  mustLoad(t, file, environ, Override{"seed", "c", "--seed"}, Override{"seed", "d", "--seed"}),
	} {
		if got := strings.Join(c.Seeds, " "); got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestUpdateMaxFollowsUpdateUnlessSet(t *testing.T) {
	for update, want := range map[string]time.Duration{"2s": 4 * time.Second, "9s": 9 * time.Second} {
		if got := mustLoad(t, "timeouts.update = '"+update+"'", nil).Timeouts.UpdateMax; got != want {
			t.Errorf("update %s: got %v, want %v", update, got, want)
		}
	}
	_, err := Load(writeFile(t, "\ntimeouts.update_max = '4s'"), []string{"ENECUUM_CHORD_TIMEOUTS_UPDATE=9s"})
	wantError(t, err, "peer.toml:2: timeouts.update_max: 4s is below timeouts.update")
}

func TestCallFollowsAckUnlessSet(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"ack = '1s'":              5 * time.Second,
		"ack = '9s'":              9 * time.Second,
		"ack = '9s'\ncall = '2s'": 2 * time.Second,
	} {
		if got := mustLoad(t, "[timeouts]\n"+text, nil).Timeouts.Call; got != want {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}

func TestAMonthIsNotTakenForAMinute(t *testing.T) {
	for _, text := range []string{"6M", "6 M", "1d6M"} {
		_, err := Load(writeFile(t, fmt.Sprintf("store.tombstone = %q", text)), nil)
		wantError(t, err, "minutes or months")
		_, err = Load("", []string{"ENECUUM_CHORD_STORE_TOMBSTONE=" + text})
		wantError(t, err, "minutes or months")
	}
	for text, want := range map[string]time.Duration{"6m": 6 * time.Minute, "6 MIN": 6 * time.Minute, "6H": 6 * time.Hour} {
		if got := mustLoad(t, fmt.Sprintf("store.tombstone = %q", text), nil).Store.Tombstone; got != want {
			t.Errorf("%q: got %v, want %v", text, got, want)
		}
	}
}

func TestANetworkIsNotBothOpenAndClosed(t *testing.T) {
	_, err := Load(writeFile(t, `key_file = "network.key"`), nil, Override{Key: "open", Value: "true", Origin: "--open"})
	wantError(t, err, "--open: open: an open network has no key")
}

func TestBadVariablesAndFlagsAreNamed(t *testing.T) {
	for pair, want := range map[string]string{
		"ENECUUM_CHORD_PROT=1":    "ENECUUM_CHORD_PROT: unknown variable; did you mean ENECUUM_CHORD_PORT?",
		"ENECUUM_CHORD_UPDATE=1s": "did you mean ENECUUM_CHORD_TIMEOUTS_UPDATE?",
		"ENECUUM_CHORD_\x1b=1":    `"ENECUUM_CHORD_\x1b": unknown variable`,
		"ENECUUM_CHORD_PORT=0":    "ENECUUM_CHORD_PORT: port: 0 is out of range",
		"ENECUUM_CHORD_SEED=a,,b": "the host is missing",
	} {
		_, err := Load("", []string{pair}, Override{"port", "1", "--port"})
		wantError(t, err, want)
	}
	_, err := Load("", nil, Override{"ip", "", "--ip"})
	wantError(t, err, `--ip: ip: "" is not an IP address`)
}

func TestMissingFileIsAnError(t *testing.T) {
	_, err := Load(filepath.Join(t.TempDir(), "absent.toml"), nil)
	wantError(t, err, "absent.toml: cannot read the file")
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("%v is not fs.ErrNotExist", err)
	}
}

func TestValidateNamesTheKey(t *testing.T) {
	for want, spoil := range map[string]func(*Config){
		"port: -1 is out of range; give a number from 0 to 65535": func(c *Config) { c.Port = -1 },
		"log_level:":          func(c *Config) { c.LogLevel = 1 },
		"routing.mode:":       func(c *Config) { c.Routing.Mode = "FAST" },
		"timeouts.ack: 0s":    func(c *Config) { c.Timeouts.Ack = 0 },
		"seed:":               func(c *Config) { c.Seeds = []string{"a b"} },
		"counters.probe: 1":   func(c *Config) { c.Counters.Probe = 1 },
		"timeouts.update_max": func(c *Config) { c.Timeouts.Update = time.Minute },
	} {
		c := Default()
		c.Port = 0
		if err := c.Validate(); err != nil {
			t.Fatal(err)
		}
		spoil(&c)
		wantError(t, c.Validate(), want)
	}
}

func TestKeysThatAreNotGivenFollowThoseThatAre(t *testing.T) {
	if c := mustLoad(t, "[cube]\ndimension = 1\ns_min = 10", nil); c.Cube.SMax != 10 {
		t.Errorf("s_max is %d, want that of s_min", c.Cube.SMax)
	}
}

func TestAQuorumSettingIsToBeDeleted(t *testing.T) {
	const why = "no longer a setting, as the quorum is always a majority of store.copies; "
	_, err := Load(writeFile(t, "[store]\nwrite_quorum = 2\nRead_Quorum = 2"), []string{"ENECUUM_CHORD_STORE_READ_QUORUM=2"})
	wantFaults(t, err, ":2: store.write_quorum: "+why+"delete the line", ":3: store.Read_Quorum: "+why+"delete the line",
		"ENECUUM_CHORD_STORE_READ_QUORUM: "+why+"unset it")
}

func TestWaitForCopiesIsNeverUnlessADurationIsGiven(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"":                                0,
		"store.wait_for_copies = 'Never'": 0,
		"store.wait_for_copies = '5m'":    5 * time.Minute,
	} {
		if got := mustLoad(t, text, nil).Store.WaitForCopies; got != want {
			t.Errorf("%q gives %v, want %v", text, got, want)
		}
	}
	for value, want := range map[string]string{
		"'0s'":    `could mean at once or never; write "never"`,
		"0":       `could mean at once or never; write "never"`,
		"'off'":   `or write "never"`,
		"'9000h'": "out of range",
	} {
		_, err := Load(writeFile(t, "store.wait_for_copies = "+value), nil)
		wantError(t, err, want)
	}
	c := Default()
	c.Store.WaitForCopies = -time.Second
	wantError(t, c.Validate(), "store.wait_for_copies: -1s is out of range")
}
