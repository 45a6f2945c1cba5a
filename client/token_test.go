package client_test

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir/apitoken"
)

// serveToken answers every request with an error that shows who was sent which token.
func serveToken(t *testing.T, name, addr string) *net.TCPAddr {
	t.Helper()
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		t.Skipf("this test needs one port on both addresses of localhost: %v", err)
	}
	server := &httptest.Server{Listener: listener, Config: &http.Server{Handler: http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.WriteHeader(http.StatusTeapot)
		fmt.Fprintf(w, `{"error": "%s got %s"}`, name, r.Header.Get("Authorization"))
	})}}
	server.Start()
	t.Cleanup(server.Close)
	return listener.Addr().(*net.TCPAddr)
}

func TestAMadeTokenGoesOnlyToTheDaemonsAddressOfLocalhost(t *testing.T) {
	t.Setenv(userdir.Variable, t.TempDir())
	if _, err := userdir.State(); err != nil {
		t.Fatal(err)
	}
	for _, ips := range []struct{ daemon, other string }{{"127.0.0.1", "[::1]"}, {"[::1]", "127.0.0.1"}} {
		daemon := serveToken(t, "the daemon", ips.daemon+":0")
		serveToken(t, "another user", fmt.Sprintf("%s:%d", ips.other, daemon.Port))
		path, err := apitoken.Path(daemon.AddrPort())
		if err == nil {
			err = os.WriteFile(path, []byte("secret\n"), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}

		c, err := client.New(fmt.Sprintf("localhost:%d", daemon.Port))
		if err != nil {
			t.Fatal(err)
		}
		_, err = c.Status(t.Context())
		c.Close()
		if want := "the daemon got Bearer secret"; fmt.Sprint(err) != want {
			t.Errorf("daemon at %s: %v; want %q", daemon, err, want)
		}
	}
}
