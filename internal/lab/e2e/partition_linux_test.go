package e2e

import (
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/netlab"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func TestACutRingBecomesTwoAndHeals(t *testing.T) {
	long.Only(t)
	t.Parallel()
	const size, half = 6, 3
	lab := netlab.New(t)
	ctx, f := patientContext(t), newFleet(t)
	var hosts []*netlab.Host
	var nodes, seeds fleet.Group
	for range size {
		h := lab.AddHost()
		hosts = append(hosts, h)
		nodes = append(nodes, add(t, f, fleet.Spec{
			IP: h.Addr, Port: wire.DefaultPort, API: netip.MustParseAddrPort(config.Default().API),
			Prefix: h.Prefix(), Dial: h.Dial, Seeds: seeds, Config: slices.Concat(quick, []string{"open = true"}),
		}))
		seeds = nodes[:1]
	}
	exact := fleet.All(fleet.Neighbours, fleet.SuccessorList, fleet.Fingers, fleet.Lookups)
	must(t, f.Start(ctx, nodes...))
	must(t, nodes.Await(ctx, exact, nil))

	// The second half has no seed. If the link returns while probes are still open, those
	// join the halves and no merge is needed, so it is cut again.
	logged := 0
	for tries := 0; logged == 0 && tries < 10; tries++ {
		heal := lab.Cut(hosts[:half], hosts[half:])
		must(t, nodes[:half].Await(ctx, exact, nil))
		must(t, nodes[half:].Await(ctx, exact, nil))

		heal()
		must(t, nodes.Await(ctx, exact, nil))
		for _, p := range nodes {
			logged += strings.Count(p.LogTail(), "merging")
		}
	}
	if logged == 0 || logged > size {
		t.Errorf("%d nodes logged the merge %d times", size, logged)
	}
}
