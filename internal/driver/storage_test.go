package driver

import (
	"context"
	"crypto/ed25519"
	"log/slog"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cast"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/peerfile"
	"github.com/enecuum-chord/enecuum-chord/internal/storage/volume"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func mustWork(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func configOn(dir string, port int) config.Config {
	cfg := config.Default()
	cfg.IP = netip.MustParseAddr("127.0.0.1")
	cfg.Port = port
	cfg.Open = true
	cfg.DataDir = dir
	return cfg
}

func startWith(t *testing.T, cfg config.Config, o Options) *Driver {
	t.Helper()
	o.RangeChanged = func(Place) {}
	o.Stopped = func() {}
	d, err := Start(&cfg, o)
	mustWork(t, err)
	t.Cleanup(func() { _ = d.Close() })
	return d
}

// runOnce starts a node and stops it. Port 0 is any.
func runOnce(t *testing.T, dir string, port int, o Options) *Driver {
	t.Helper()
	d := startWith(t, configOn(dir, port), o)
	mustWork(t, d.Close())
	return d
}

func portOf(d *Driver) int { return int(d.Handler.Env.SharedSelf().Endpoint.Port()) }

// copyOf copies a stopped node's directory.
func copyOf(t *testing.T, d *Driver) string {
	t.Helper()
	if !d.volume.CanTellCopies() {
		t.Skip("the temporary directory's file system cannot tell copies")
	}
	dir := t.TempDir()
	mustWork(t, os.CopyFS(dir, os.DirFS(d.cfg.DataDir)))
	mustWork(t, os.Chmod(filepath.Join(dir, "signing.key"), 0o600))
	return dir
}

// restarted runs a node again, so that it holds its port.
func restarted(t *testing.T, d *Driver) *Driver {
	t.Helper()
	return startWith(t, configOn(d.cfg.DataDir, portOf(d)), Options{})
}

func wantAlike(t *testing.T, got, original *Driver, sameVolume, sameKey bool) {
	t.Helper()
	if (got.volumeID() == original.volumeID()) != sameVolume || (got.PublicKey() == original.PublicKey()) != sameKey {
		t.Errorf("got volume %x and %s after %x and %s; want the same volume: %t, and the same key: %t",
			got.volumeID(), got.PublicKey(), original.volumeID(), original.PublicKey(), sameVolume, sameKey)
	}
}

func TestAVolumeAtAnotherAddressStaysWhatItWas(t *testing.T) {
	first := runOnce(t, t.TempDir(), 0, Options{})
	startWith(t, configOn("", portOf(first)), Options{}) // takes the port
	wantAlike(t, runOnce(t, first.cfg.DataDir, 0, Options{}), first, true, true)
}

func TestARestoreKeepsItsKey(t *testing.T) {
	first := runOnce(t, t.TempDir(), 0, Options{})
	wantAlike(t, runOnce(t, copyOf(t, first), portOf(first), Options{}), first, false, true)
}

func TestACloneRenewsItsKeyOnceAndSaysSo(t *testing.T) {
	first := runOnce(t, t.TempDir(), 0, Options{})
	dir := copyOf(t, first)
	wantAlike(t, restarted(t, first), first, true, true)
	var log strings.Builder
	clone := runOnce(t, dir, 0, Options{Log: slog.New(slog.NewTextHandler(&log, nil))})
	wantAlike(t, clone, first, false, false)
	for _, text := range []string{"is a copy", clone.PublicKey().String(), "signing.key.former-"} {
		if !strings.Contains(log.String(), text) {
			t.Errorf("the log lacks %q:\n%s", text, &log)
		}
	}
	wantAlike(t, runOnce(t, dir, 0, Options{}), clone, true, true)
}

func TestACloneKeepsAKeyThatIsNotTheOriginals(t *testing.T) {
	first := runOnce(t, t.TempDir(), 0, Options{})
	copied := copyOf(t, first)
	restarted(t, first)
	other := runOnce(t, t.TempDir(), 0, Options{})
	store := filepath.Join(other.cfg.DataDir, storeDirName)
	mustWork(t, os.RemoveAll(store))
	mustWork(t, os.Rename(filepath.Join(copied, storeDirName), store))
	wantAlike(t, runOnce(t, other.cfg.DataDir, 0, Options{}), other, false, true)
}

func TestACloneKeepsItsProgramsKey(t *testing.T) {
	first := runOnce(t, t.TempDir(), 0, Options{})
	dir := copyOf(t, first)
	restarted(t, first)
	key := ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize))
	clone := startWith(t, configOn(dir, 0), Options{Messages: cast.Options{SigningKey: key}})
	onHandler(t, clone, clone.renewClonedKey)
	mustWork(t, clone.Close())
	formers, _ := filepath.Glob(filepath.Join(dir, "signing.key.*"))
	if clone.PublicKey() != publicHalf(key) || len(formers) > 0 {
		t.Errorf("the key is %s, and the former keys are %v", clone.PublicKey(), formers)
	}
}

func onHandler(t *testing.T, d *Driver, f func()) {
	t.Helper()
	_, err := Read(d, func() bool { f(); return true })
	mustWork(t, err)
}

func TestARunningCloneRenewsItsKeyOnce(t *testing.T) {
	for _, dir := range []string{config.DataDirOff, t.TempDir()} {
		d := startWith(t, configOn(dir, 0), Options{})
		former := d.PublicKey()
		onHandler(t, d, d.renewClonedKey)
		onHandler(t, d, d.renewClonedKey)
		ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
		defer cancel()
		for d.PublicKey() == former {
			mustWork(t, ctx.Err())
			runtime.Gosched()
		}
		mustWork(t, d.Close())
		if dir == config.DataDirOff {
			continue
		}
		if formers, _ := filepath.Glob(filepath.Join(dir, "signing.key.*")); len(formers) != 1 {
			t.Errorf("the former keys are %v", formers)
		}
		cloneOfClone := copyOf(t, d)
		wantAlike(t, restarted(t, d), d, true, true)
		wantAlike(t, runOnce(t, cloneOfClone, 0, Options{}), d, false, false)
	}
}

func TestARequestForAStoreEndsOnceTheStoreHasAnID(t *testing.T) {
	dir := t.TempDir()
	mustWork(t, os.WriteFile(filepath.Join(dir, volume.RequestName), nil, 0o600))
	d := startWith(t, configOn(dir, 0), Options{})
	onHandler(t, d, d.storeIdentified)
	mustWork(t, d.Close())
	if requested, err := d.volume.TakeRequest(dir); requested || err != nil {
		t.Errorf("requested = %t, %v", requested, err)
	}
}

func TestOnlyALoneNodeOnLoopbackCreatesAStoreUnasked(t *testing.T) {
	peer := startWith(t, configOn("", 0), Options{}).Handler.Env.SharedSelf()
	rememberPeer := func(cfg *config.Config) {
		file, err := peerfile.Open(cfg.DataDir)
		mustWork(t, err)
		mustWork(t, file.Save([]wire.Addr{peer}))
	}
	bare := Options{CreateStoreIfAlone: true}
	for name, c := range map[string]struct {
		options Options
		change  func(*config.Config)
		want    bool
	}{
		"bare":              {bare, func(*config.Config) {}, true},
		"in memory":         {bare, func(cfg *config.Config) { cfg.DataDir = config.DataDirOff }, true},
		"a library's":       {Options{}, func(*config.Config) {}, false},
		"with a seed":       {bare, func(cfg *config.Config) { cfg.Seeds = []string{peer.Endpoint.String()} }, false},
		"a client":          {bare, func(cfg *config.Config) { cfg.Role = config.RoleClient }, false},
		"on the wildcard":   {bare, func(cfg *config.Config) { cfg.Bind = netip.IPv4Unspecified() }, false},
		"remembering peers": {bare, rememberPeer, false},
	} {
		cfg := configOn(t.TempDir(), 0)
		c.change(&cfg)
		d := startWith(t, cfg, c.options)
		mustWork(t, d.Close())
		if got := d.createsStore(c.options, d.Handler.Env.Self); got != c.want {
			t.Errorf("%s: creates a store = %t", name, got)
		}
	}
}
