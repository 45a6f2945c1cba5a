package config

import (
	"path/filepath"
	"strings"
	"testing"
)

func TestKindsOfValue(t *testing.T) {
	const refused = ""
	size, flag, path := byteSize(new(int64), 1, 1<<40), boolean(new(bool)), filePath(new(string))
	for _, c := range []struct {
		kind       value
		text, want string
	}{
		{size, "64 mib", `"64MiB"`}, {size, "1024", `"1KiB"`}, {size, "5MB", `"5MB"`}, {size, "7B", `"7B"`},
		{size, "0", refused}, {size, "1.5GiB", refused}, {size, "16777217TiB", refused},
		{flag, "True", "true"}, {flag, "false", "false"}, {flag, "maybe", refused},
		{path, `C:\a "b"`, `"C:\\a \"b\""`}, {path, "C:\temp", refused},
	} {
		got := refused
		if c.kind.set(c.text) == nil && c.kind.check() == nil {
			got = c.kind.literal()
		}
		if got != c.want {
			t.Errorf("%q: got %q, want %q", c.text, got, c.want)
		}
	}
}

func TestAPathIsRelativeToItsFile(t *testing.T) {
	var got string
	l := loader{keys: []key{{"folder", filePath(&got)}}, given: map[string]place{}}
	file := writeFile(t, "folder = 'data'")
	if err := l.loadFile(file); err != nil || got != filepath.Join(filepath.Dir(file), "data") {
		t.Errorf("got %q, %v", got, err)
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
