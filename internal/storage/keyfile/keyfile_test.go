package keyfile

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func mustLoad(t *testing.T, dir string) ed25519.PrivateKey {
	t.Helper()
	key, err := Load(dir)
	must(t, err)
	return key
}

func dirWith(t *testing.T, text string) string {
	t.Helper()
	dir := t.TempDir()
	must(t, os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600))
	return dir
}

func pemOf(der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: der}))
}

// opensslKey is the file that OpenSSL writes for a seed of zeros.
func opensslKey() string {
	header, _ := hex.DecodeString("302e020100300506032b657004220420")
	return pemOf(append(header, make([]byte, ed25519.SeedSize)...))
}

func TestEachDirectoryKeepsItsOwnKey(t *testing.T) {
	dir := t.TempDir()
	key := mustLoad(t, dir)
	if !key.Equal(mustLoad(t, dir)) {
		t.Error("the key changed")
	}
	if key.Equal(mustLoad(t, t.TempDir())) {
		t.Error("two directories have one key")
	}
}

func TestAKeyMayComeFromOpenSSL(t *testing.T) {
	want := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	for _, text := range []string{opensslKey(), strings.ReplaceAll(opensslKey(), "\n", "\r\n"), "\ufeff" + opensslKey()} {
		if !want.Equal(mustLoad(t, dirWith(t, text))) {
			t.Errorf("%q gave another key", text)
		}
	}
}

func TestADamagedKeyIsNamedAndKept(t *testing.T) {
	other, err := ecdh.X25519().NewPrivateKey(make([]byte, 32))
	must(t, err)
	der, err := x509.MarshalPKCS8PrivateKey(other)
	must(t, err)
	for _, text := range []string{"", opensslKey()[:50], pemOf([]byte("junk")), pemOf(der)} {
		dir := dirWith(t, text)
		path := filepath.Join(dir, name)
		if _, err := Load(dir); err == nil || !strings.Contains(err.Error(), path) {
			t.Errorf("%q: got %v", text, err)
		}
		if kept, err := os.ReadFile(path); err != nil || string(kept) != text {
			t.Errorf("%q became %q, %v", text, kept, err)
		}
	}
}

func TestNoFlippedBitGivesAnotherKey(t *testing.T) {
	dir := t.TempDir()
	want := mustLoad(t, dir)
	path := filepath.Join(dir, name)
	sound, err := os.ReadFile(path)
	must(t, err)
	for bit := 0; bit < 8*len(sound); bit += long.Pick(13, 1) {
		flipped := slices.Clone(sound)
		flipped[bit/8] ^= 1 << (bit % 8)
		must(t, os.WriteFile(path, flipped, 0o600))
		if got, err := Load(dir); err == nil && !got.Equal(want) {
			t.Fatalf("bit %d has given the node another key", bit)
		}
	}
}

func TestAKeyThatCannotBeKeptIsAnError(t *testing.T) {
	if _, err := Load(filepath.Join(t.TempDir(), "absent")); err == nil {
		t.Error("got a key that the next start would not have")
	}
}

func TestALinkToAKeyThatIsMissingIsNamedAndKept(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, name)
	if err := os.Symlink("unmounted", path); err != nil {
		t.Skip("this test needs symbolic links:", err)
	}
	_, err := Load(dir)
	if target, _ := os.Readlink(path); err == nil || !strings.Contains(err.Error(), `"unmounted"`) || target != "unmounted" || Check(dir) == nil {
		t.Errorf("got %v, and the link is to %q", err, target)
	}
}

func TestRenewKeepsEachFormerKey(t *testing.T) {
	dir := t.TempDir()
	kept := map[string]ed25519.PrivateKey{}
	for range 2 {
		former := mustLoad(t, dir)
		key, formerFile, err := Renew(dir)
		must(t, err)
		if key.Equal(former) || !key.Equal(mustLoad(t, dir)) {
			t.Fatal("the directory does not have a new key")
		}
		kept[formerFile] = former
	}
	if len(kept) != 2 {
		t.Error("one former key has replaced the other")
	}
	for file, former := range kept {
		if got, err := read(file); err != nil || !got.Equal(former) {
			t.Errorf("%s does not have its key: %v", file, err)
		}
	}
}

func TestRenewLeavesTheFileBehindALink(t *testing.T) {
	shared, dir := t.TempDir(), t.TempDir()
	original := mustLoad(t, shared)
	if err := os.Symlink(filepath.Join(shared, name), filepath.Join(dir, name)); err != nil {
		t.Skip(err)
	}
	_, _, err := Renew(dir)
	must(t, err)
	if !mustLoad(t, shared).Equal(original) || mustLoad(t, dir).Equal(original) {
		t.Error("the wrong file has the new key")
	}
}
