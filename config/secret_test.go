package config

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"path/filepath"
	"strings"
	"testing"
)

const (
	oldKey = "a1b2c3d4e5f60718293a4b5c6d7e8f90a1b2c3d4e5f60718293a4b5c6d7e8f90"
	newKey = "0f1e2d3c4b5a69788796a5b4c3d2e1f00f1e2d3c4b5a69788796a5b4c3d2e1f0"
)

func wantNoSecret(t *testing.T, text string) {
	t.Helper()
	// The last is how the first bytes of oldKey print as numbers.
	for _, part := range []string{oldKey[4:16], newKey[4:16], "161 178 195"} {
		if strings.Contains(strings.ToLower(text), part) {
			t.Errorf("a secret shows in %s", text)
		}
	}
}

func TestSecretFilesAsPeopleSaveThem(t *testing.T) {
	for name, save := range map[string]func(text string) string{
		"clean":         func(s string) string { return s },
		"no last break": strings.TrimSpace,
		"Notepad":       func(s string) string { return "\ufeff" + strings.ReplaceAll(s, "\n", "\r\n") },
		"PowerShell": func(s string) string {
			return asUTF16("\ufeff"+strings.ReplaceAll(s, "\n", "\r\n"), binary.LittleEndian)
		},
		"UTF-16BE": func(s string) string { return asUTF16("\ufeff"+s, binary.BigEndian) },
		"comments": func(s string) string { return "# it's ours\n\n" + strings.ReplaceAll(s, "\n", " # March\n") },
		"pasted":   func(s string) string { return "\u00a0" + strings.ReplaceAll(s, "\n", "\u200b \n\t") },
	} {
		keys, err := Config{KeyFile: writeFile(t, save(oldKey+"\n"+strings.ToUpper(newKey)+"\n"))}.Keys()
		if err != nil || len(keys) != 2 || keys[0].Text() != oldKey || keys[1].Text() != newKey {
			t.Errorf("%s: %d keys, %v", name, len(keys), err)
		}
		const want = "Base64+/Token_0123=="
		if got, err := (Config{APITokenFile: writeFile(t, save(want+"\n"))}).APIToken(); err != nil || got != want {
			t.Errorf("%s: token %q, %v", name, got, err)
		}
	}
}

func TestBadSecretFilesAreNamedAndNotQuoted(t *testing.T) {
	for text, want := range map[string]string{
		"# nothing\n":                          "key_file: the file is empty",
		oldKey[:63]:                            ":1: key_file: not a network key",
		oldKey + "\n" + newKey + "00":          ":2: key_file: not a network key",
		oldKey + " " + newKey:                  ":1: key_file: not a network key",
		strings.Repeat(oldKey+"\n", maxKeys+1): ":9: key_file: more than 8 keys",
		asUTF16(oldKey, binary.BigEndian):      ":1: key_file: a NUL byte",
		oldKey + "\n\xe9" + newKey:             ":2: key_file: the line is not UTF-8",
		// PowerShell's >> onto a UTF-8 file.
		oldKey + "\r\n" + asUTF16(newKey+"\r\n", binary.LittleEndian): "key_file: ",
	} {
		_, err := Config{KeyFile: writeFile(t, text)}.Keys()
		wantError(t, err, want)
		wantNoSecret(t, fmt.Sprint(err))
	}
	for text, want := range map[string]string{
		"":                     "api_token_file: the file is empty",
		oldKey[4:16]:           "at least 16",
		"Bearer " + oldKey:     "no space",
		oldKey + "é":           "ASCII",
		oldKey + "\n" + newKey: ":2: api_token_file: a second token",
	} {
		_, err := Config{APITokenFile: writeFile(t, text)}.APIToken()
		wantError(t, err, want)
		wantNoSecret(t, fmt.Sprint(err))
	}
}

func TestAMissingKeyFileIsNotAnOpenNetwork(t *testing.T) {
	_, err := Config{KeyFile: filepath.Join(t.TempDir(), "network.key")}.Keys()
	if !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("err = %v", err)
	}
	wantError(t, err, "keygen")
}

func TestAMisplacedSecretIsNotQuoted(t *testing.T) {
	for _, text := range []string{
		oldKey + "\n",
		oldKey + " = 1",
		`key_file = "` + oldKey + `"`,
		`key_file = ` + oldKey,
		`key_file = "` + oldKey + `\n` + newKey + `"`,
		`api_token_file = "` + oldKey + `"`,
		`seed = "` + oldKey + `"`,
	} {
		_, err := Load(writeFile(t, text), nil)
		wantError(t, err, "peer.toml:1")
		wantNoSecret(t, fmt.Sprint(err))
	}
}

func TestAKeyNeverPrints(t *testing.T) {
	key, err := ParseKey(oldKey)
	if err != nil {
		t.Fatal(err)
	}
	var out strings.Builder
	for _, verb := range []string{"%v", "%+v", "%#v", "%s", "%q", "%x", "%d"} {
		fmt.Fprintf(&out, strings.Repeat(verb, 3), key, &key, []Key{key})
	}
	fmt.Fprintf(&out, "%+v", struct{ hidden Key }{key})
	slog.New(slog.NewTextHandler(&out, nil)).Info("", "key", key)
	if err := json.NewEncoder(&out).Encode([]any{key}); err != nil {
		t.Fatal(err)
	}
	wantNoSecret(t, out.String())
}
