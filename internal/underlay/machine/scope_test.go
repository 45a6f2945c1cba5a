package machine_test

import (
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestAnAddressHasTheScopeOfItsBlock(t *testing.T) {
	for want, endpoints := range map[machine.Scope][]string{
		machine.Nowhere:  {"192.0.2.1:0", "[::]:1", "224.0.0.1:1", "0.1.2.3:1", "255.255.255.255:1"},
		machine.ThisHost: {"127.0.1.1:1", "[::1]:1"},
		machine.ThisSite: {"10.0.0.1:1", "[fd00::1]:1", "[fe80::1]:1", "100.64.0.1:1", "[fec0::1]:1"},
		machine.Anywhere: {"192.0.2.1:1", "[2001:db8::1]:1"},
	} {
		for _, endpoint := range endpoints {
			if got := machine.ScopeOf(netip.MustParseAddrPort(endpoint)); got != want {
				t.Errorf("%s has the scope %d, want %d", endpoint, got, want)
			}
		}
	}
}
