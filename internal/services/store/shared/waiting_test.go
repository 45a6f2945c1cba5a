package shared_test

import (
	"net/netip"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/services/store/shared"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestAWaitingErrorNamesItsNodesAndTheWayOut(t *testing.T) {
	nodes := []wire.Addr{wire.NewAddr(netip.MustParseAddrPort("127.0.0.1:7730"))}
	for _, err := range []*shared.WaitingError{{}, {Nodes: nodes}, {Migrating: true}, {Nodes: nodes, Migrating: true}} {
		text := err.Error()
		namesNode := strings.Contains(text, "127.0.0.1:7730")
		if namesNode != (len(err.Nodes) > 0) || !strings.Contains(text, "store accept-loss") {
			t.Errorf("the error is %q", text)
		}
	}
}
