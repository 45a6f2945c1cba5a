package config

import (
	"encoding/json"
	"fmt"
	"maps"
	"strings"
	"testing"
)

func TestServicesLoadAndPrint(t *testing.T) {
	cfg, err := Load(writeFile(t, `
[Services]
counter.add = "http://127.0.0.1:8080/add?x=1"
"Echo" = " http://LOCALHOST/ "
echo = "http://[::1]:9"
port = "http://127.0.0.1:1/"
`), nil)
	want := map[string]string{"counter.add": "http://127.0.0.1:8080/add?x=1", "Echo": "http://LOCALHOST/", "echo": "http://[::1]:9", "port": "http://127.0.0.1:1/"}
	if err != nil || !maps.Equal(cfg.Services, want) {
		t.Fatalf("got %v, %v", cfg.Services, err)
	}
	if again, err := Load(writeFile(t, cfg.TOML()), nil); err != nil || !maps.Equal(again.Services, want) {
		t.Errorf("printed and read again: %v, %v", again.Services, err)
	}
	var printed struct{ Services map[string]string }
	if text, _ := cfg.MarshalJSON(); json.Unmarshal(text, &printed) != nil || !maps.Equal(printed.Services, want) {
		t.Errorf("as JSON: %s", text)
	}
}

func TestABadServiceIsRefusedWithItsLine(t *testing.T) {
	const good = `"http://127.0.0.1/"`
	for line, want := range map[string]string{
		`a = "127.0.0.1:80"`:                 ":2: services.a: \"127.0.0.1:80\" is not an http URL",
		`a = "https://127.0.0.1/"`:           "not an http URL",
		`a = "http:///x"`:                    "not an http URL",
		`a = 8080`:                           "not an http URL",
		`a = "http://192.0.2.1/"`:            "not on this host",
		`a = "http://localhost.example/"`:    "not on this host",
		`a = "http://127.0.0.1:65536/"`:      "from 1 to 65535",
		`a = "http://127.0.0.1:0/"`:          "from 1 to 65535",
		`a = "http://u:p@127.0.0.1/"`:        "password",
		`a = []`:                             "not an array",
		`"a b" = ` + good:                    "cannot name a service",
		`".." = ` + good:                     "cannot name a service",
		strings.Repeat("a", 65) + "=" + good: "cannot name a service",
		"a = " + good + "\na = " + good:      ":3: services.a: key a is already defined",
		`data_dir = "data"`:                  "move data_dir above the first section",
	} {
		_, err := Load(writeFile(t, "[services]\n"+line), nil)
		wantError(t, err, want)
	}
	_, err := Load(writeFile(t, "[service]"), nil)
	wantError(t, err, "did you mean [services]?")
	_, err = Load("", nil, Override{Key: "services.a", Value: "http://127.0.0.1/"})
	wantError(t, err, "only a file")
}

func TestValidateChecksServices(t *testing.T) {
	cfg := Default()
	cfg.Services = map[string]string{"a": "http://192.0.2.1/"}
	wantError(t, cfg.Validate(), "services.a: ")
	for i := range maxServices {
		cfg.Services[fmt.Sprint(i)] = "http://127.0.0.1/"
	}
	wantError(t, cfg.Validate(), "more than 256")
}
