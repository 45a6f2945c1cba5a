package peerfile

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/storage/durable"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestSavedPeersLoadAndOutlastAFailedSave(t *testing.T) {
	f, err := Open(filepath.Join(t.TempDir(), "not", "yet"))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := f.Load(); got != nil || err != nil {
		t.Errorf("with no file: %v, %v", got, err)
	}
	peers := []wire.Addr{
		wire.NewAddr(netip.MustParseAddrPort("127.0.0.1:7730")),
		wire.NewAddr(netip.MustParseAddrPort("[::1]:9")),
	}
	if err := errors.Join(f.Save(peers), os.Mkdir(durable.Draft(f.path), 0o700)); err != nil {
		t.Fatal(err)
	}
	if f.Save(peers[:1]) == nil {
		t.Error("Save succeeded without a draft")
	}
	if got, err := f.Load(); !slices.Equal(got, peers) || err != nil {
		t.Errorf("Load = %v, %v", got, err)
	}
}

func TestFaultsOfContent(t *testing.T) {
	const first, peer = "enecuum-chord peers 1\n", "127.0.0.1:9\n"
	for text, want := range map[string]error{
		"enecuum-chord peers 1\r\n\r\n127.0.0.1:9": nil,
		"":                        ErrCorrupt,
		"2\n":                     ErrCorrupt,
		"enecuum-chord peers 0\n": ErrCorrupt,
		first + peer + "\x00\x00": ErrCorrupt,
		first + "127.0.0.1:0\n":   ErrCorrupt,
		first + "0.0.0.0:9\n":     ErrCorrupt,
		first + strings.Repeat(peer, maxBytes/len(peer)):          ErrCorrupt,
		"enecuum-chord peers 2\n" + strings.Repeat("?", maxBytes): ErrNewer,
	} {
		if _, err := parse(text); !errors.Is(err, want) {
			t.Errorf("%.50q: err = %v, want %v", text, err, want)
		}
	}
}

func TestThePeerFileIsMadePrivate(t *testing.T) {
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no Unix modes")
	}
	path := filepath.Join(t.TempDir(), name)
	if err := errors.Join(os.WriteFile(path, nil, 0o600), os.Chmod(path, 0o644)); err != nil {
		t.Fatal(err)
	}
	mustBePrivate := func(after string, err error) {
		t.Helper()
		info, statErr := os.Stat(path)
		if err := errors.Join(err, statErr); err != nil {
			t.Fatal(err)
		}
		if info.Mode() != 0o600 {
			t.Errorf("after %s, the mode is %v", after, info.Mode())
		}
	}
	f, err := Open(filepath.Dir(path))
	mustBePrivate("Open", err)
	mustBePrivate("Save", f.Save(nil))
}
