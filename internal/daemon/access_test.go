package daemon

import (
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/daemon/api"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
	"github.com/enecuum-chord/enecuum-chord/node"
)

const configuredToken = "a-token-of-enough-length"

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// serveUnnamed serves a node's API as on a system that cannot name callers. No rule is in force yet.
func serveUnnamed(t *testing.T) (*access, *strings.Builder) {
	t.Setenv(userdir.Variable, t.TempDir())
	n, err := node.Start(loneConfig())
	must(t, err)
	t.Cleanup(func() { _ = n.Close() })

	log := new(strings.Builder)
	server, err := listenAPI("127.0.0.1:0", slog.New(slog.DiscardHandler))
	must(t, err)
	t.Cleanup(server.close)
	a := &access{
		addr:  server.endpoint(),
		log:   slog.New(slog.NewTextHandler(log, nil)),
		probe: func(netip.Addr) error { return errors.New("no names here") },
	}
	server.serve(api.NewHandler(n, &a.guard))
	return a, log
}

func newClient(t *testing.T, a *access, options ...client.Option) *client.Client {
	t.Helper()
	c, err := client.New(a.addr.String(), options...)
	must(t, err)
	t.Cleanup(c.Close)
	return c
}

// wantStatus requires this HTTP status of a call that is not public.
func wantStatus(t *testing.T, c *client.Client, want int) {
	t.Helper()
	_, err := c.Status(t.Context())
	got := http.StatusOK
	if refusal, ok := errors.AsType[*client.Error](err); ok {
		got = refusal.Status
	} else {
		must(t, err)
	}
	if got != want {
		t.Errorf("got %d (%v), want %d", got, err, want)
	}
}

func madeToken(t *testing.T, a *access) string {
	t.Helper()
	text, err := os.ReadFile(a.madeTokenFile)
	must(t, err)
	return strings.TrimSpace(string(text))
}

func TestTheMadeTokenIsPrivateAndOnlyItsFileIsLogged(t *testing.T) {
	a, log := serveUnnamed(t)
	must(t, a.apply(""))
	info, err := os.Stat(a.madeTokenFile)
	must(t, err)
	if runtime.GOOS != "windows" && info.Mode().Perm() != 0o600 {
		t.Errorf("the mode is %v", info.Mode())
	}
	if !strings.Contains(log.String(), filepath.Base(a.madeTokenFile)) || strings.Contains(log.String(), madeToken(t, a)) {
		t.Errorf("the log has: %s", log)
	}
}

func TestAClientFollowsTheMadeTokenAcrossARestart(t *testing.T) {
	a, _ := serveUnnamed(t)
	own := newClient(t, a)
	must(t, a.apply(""))
	wantStatus(t, own, http.StatusOK)
	old := newClient(t, a, client.WithToken(madeToken(t, a)))

	a.madeTokenFile = "" // a crash leaves the file behind
	must(t, a.apply(""))
	wantStatus(t, own, http.StatusOK)
	wantStatus(t, old, http.StatusUnauthorized)

	t.Setenv(userdir.Variable, t.TempDir()) // as for another user
	wantStatus(t, own, http.StatusUnauthorized)
}

func TestReloadsSwapTheMadeTokenAndTheConfiguredOne(t *testing.T) {
	a, _ := serveUnnamed(t)
	own := newClient(t, a)
	configured := newClient(t, a, client.WithToken(configuredToken))
	must(t, a.apply(""))
	file := a.madeTokenFile
	dashboard := newClient(t, a, client.WithToken(madeToken(t, a)))

	must(t, a.apply(""))
	wantStatus(t, dashboard, http.StatusOK)

	must(t, a.apply(configuredToken))
	wantStatus(t, configured, http.StatusOK)
	wantStatus(t, dashboard, http.StatusUnauthorized)
	if _, err := os.Stat(file); err == nil {
		t.Error("the made token's file is still there")
	}

	must(t, a.apply(""))
	wantStatus(t, own, http.StatusOK)
	wantStatus(t, configured, http.StatusUnauthorized)
}

func TestATokenThatCannotBeMadeLeavesTheOldRuleInForce(t *testing.T) {
	a, _ := serveUnnamed(t)
	must(t, a.apply(configuredToken))
	notADirectory := filepath.Join(t.TempDir(), "file")
	must(t, os.WriteFile(notADirectory, nil, 0o600))
	t.Setenv(userdir.Variable, notADirectory)

	if err := a.apply(""); err == nil || !strings.Contains(err.Error(), "api_token_file") {
		t.Errorf("got %v", err)
	}
	wantStatus(t, newClient(t, a), http.StatusUnauthorized)
	wantStatus(t, newClient(t, a, client.WithToken(configuredToken)), http.StatusOK)
}

func TestAClientWithItsOwnDialerSendsNoMadeToken(t *testing.T) {
	a, _ := serveUnnamed(t)
	must(t, a.apply(""))
	wantStatus(t, newClient(t, a, client.WithDialer(new(net.Dialer).DialContext)), http.StatusUnauthorized)
}
