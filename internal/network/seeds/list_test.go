package seeds

import (
	"context"
	"fmt"
	"net/netip"
	"testing"
)

type hostsFile map[string][]netip.Addr

func (h hostsFile) LookupNetIP(_ context.Context, _, host string) ([]netip.Addr, error) {
	return h[host], nil
}

func TestWhatASeedStandsFor(t *testing.T) {
	hosts := hostsFile{"own": {OwnName}, "dual": {netip.MustParseAddr("2001:db8::7"), netip.MustParseAddr("192.0.2.7")}}
	for _, c := range []struct {
		seed, self string
		searching  bool
		want       string
	}{
		{"own:1", "192.0.2.1:1", true, "[192.0.2.1:1]"},
		{"own:1", "192.0.2.1:2", true, "[192.0.2.1:1 127.0.1.1:1]"},
		{"own:1", "192.0.2.1:2", false, "[192.0.2.1:1]"},
		{"own:1", "127.0.1.2:1", false, "[127.0.1.1:1]"},
		{"127.0.1.1:1", "192.0.2.1:1", true, "[127.0.1.1:1]"},
		{"dual:1", "192.0.2.1:1", true, "[[2001:db8::7]:1 192.0.2.7:1]"},
		{"dual:1", "192.0.2.1:1", false, "[192.0.2.7:1]"},
		{"[2001:db8::7]:1", "192.0.2.1:1", false, "[[2001:db8::7]:1]"},
	} {
		list := List{Resolve(t.Context(), hosts, c.seed)}
		if got := fmt.Sprint(list.Addrs(netip.MustParseAddrPort(c.self), c.searching)); got != c.want {
			t.Errorf("%+v: got %s", c, got)
		}
	}
}
