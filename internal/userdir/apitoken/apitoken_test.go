package apitoken_test

import (
	"net/netip"
	"os"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/userdir"
	"github.com/enecuum-chord/enecuum-chord/internal/userdir/apitoken"
)

func TestATokenIsFoundOnlyForItsOwnAddressOnLoopback(t *testing.T) {
	t.Setenv(userdir.Variable, t.TempDir())
	if _, err := userdir.State(); err != nil {
		t.Fatal(err)
	}
	for _, addr := range []string{"127.0.0.1:1", "127.0.0.2:1", "[::1]:2", "192.0.2.1:1"} {
		path, err := apitoken.Path(netip.MustParseAddrPort(addr))
		if err == nil {
			err = os.WriteFile(path, []byte("for "+addr+"\n"), 0o600)
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	for hostPort, want := range map[string]string{
		"127.0.0.1:1":          "127.0.0.1:1",
		"127.0.0.2:1":          "127.0.0.2:1",
		"[::ffff:127.0.0.1]:1": "127.0.0.1:1",
		"[::1]:2":              "[::1]:2",
		"localhost:1":          "127.0.0.1:1",
		"LocalHost.:2":         "[::1]:2",
		"127.0.0.1:2":          "",
		"[::1]:1":              "",
		"192.0.2.1:1":          "",
		"localhost.test:1":     "",
	} {
		token, addr, ok := apitoken.Find(hostPort)
		if want == "" {
			if ok {
				t.Errorf("%s: found %q", hostPort, token)
			}
		} else if token != "for "+want || addr.String() != want {
			t.Errorf("%s: got %q for %s, want that of %s", hostPort, token, addr, want)
		}
	}
}
