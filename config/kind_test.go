package config

import (
	"strings"
	"testing"
)

func TestKindsOfValue(t *testing.T) {
	const refused = ""
	const size, flag, path = "max_in_flight", "profiling", "data_dir"
	for _, c := range []struct{ key, text, want string }{
		{size, "64 mib", `"64MiB"`}, {size, "1024", `"1KiB"`}, {size, "5MB", `"5MB"`}, {size, "1027B", `"1027B"`},
		{size, "0", refused}, {size, "1.5GiB", refused}, {size, "16777217TiB", refused},
		{flag, "True", "true"}, {flag, "false", "false"}, {flag, "maybe", refused},
		{path, `C:\a b`, `"C:\\a b"`}, {path, "C:\temp", refused},
	} {
		got := refused
		if loaded, err := Load("", nil, Override{Key: c.key, Value: c.text}); err == nil {
			k, _ := findKey(c.key)
			got = k.literal(k.field(&loaded))
		}
		if got != c.want {
			t.Errorf("%q: got %q, want %q", c.text, got, c.want)
		}
	}
}

func TestEachKeyHasItsOwnVariable(t *testing.T) {
	seen := map[string]bool{variablePrefix + "CONFIG": true}
	for _, s := range Default().Settings() {
		name := variableName(s.Key)
		if seen[name] || strings.HasPrefix(name, variablePrefix+"TEST_") {
			t.Errorf("%s is taken", name)
		}
		seen[name] = true
	}
}
