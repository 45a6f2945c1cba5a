package e2e

import (
	"net/netip"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestMessagesCrossALinkWithTheSmallestMTU(t *testing.T) {
	long.Only(t)
	t.Parallel()
	inOpenAndClosedNetworks(t, 1<<20, func(t *testing.T, f *fleet.Fleet, settings []string, limit int) {
		lab, ctx := netlab.New(t), patientContext(t)
		var nodes, seeds fleet.Group
		for range 3 {
			h := lab.AddHost()
			h.IP("link set eth0 mtu 1280")
			// Fragments would hide a datagram that is too long.
			h.Nft("add table ip whole", "add chain ip whole in { type filter hook prerouting priority -450; }",
				"add rule ip whole in ip frag-off & 0x3fff != 0 drop")
			nodes = append(nodes, add(t, f, fleet.Spec{
				IP: h.Addr, Port: wire.DefaultPort, API: netip.MustParseAddrPort(config.Default().API),
				Prefix: h.Prefix(), Dial: h.Dial, Seeds: seeds, Config: settings,
			}))
			seeds = nodes[:1]
		}
		must(t, f.Start(ctx, nodes...))
		must(t, nodes.Await(ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList), nil))
		checkSizes(ctx, t, nodes, limit)
	})
}
