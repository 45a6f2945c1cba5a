package testnet

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// How long a ring may take to form: far more than a healthy one needs on a busy machine.
const (
	baseWait    = 90 * time.Second
	waitPerNode = time.Second
)

// defaultAPI is where the commands look for a node when given no --api.
var defaultAPI = netip.MustParseAddrPort(config.Default().API)

// defaultSeed is where a node looks for a seed that is given by its IP alone.
func (o *Options) defaultSeed() netip.AddrPort {
	return netip.AddrPortFrom(o.IP, uint16(config.Default().Port))
}

// reserveDefaultPort returns the default UDP port, or 0 if another testnet has reserved it.
//
// To hold the UDP port would not be enough, since the first node may be killed. Its ring keeps calling
// that address, and would merge with any ring that it found there. So for as long as it runs, the
// testnet listens on the TCP port of the same number, which no node uses.
func reserveDefaultPort(options Options) (port uint16, release func()) {
	marker, err := net.ListenTCP("tcp", net.TCPAddrFromAddrPort(options.defaultSeed()))
	if err != nil {
		return 0, func() {}
	}
	return options.defaultSeed().Port(), func() { marker.Close() }
}

// bringUp starts the nodes, the first on port if it can. It returns them in order of name,
// once their ring is exact and has its store.
func bringUp(ctx context.Context, r *roster, port uint16) (fleet.Group, error) {
	options := r.options
	waitLimit := baseWait + time.Duration(options.Nodes)*waitPerNode
	ctx, cancel := context.WithTimeoutCause(ctx, waitLimit, fmt.Errorf("gave up after %s", waitLimit))
	defer cancel()

	report := &progress{out: options.Progress, nodes: options.Nodes, began: time.Now()}
	report.say(fmt.Sprintf("starting %s on %s", countNodes(options.Nodes), options.IP))
	if err := writeSharedFiles(r.fleet, options); err != nil {
		return nil, err
	}
	nodes, err := start(ctx, r, port)
	if err != nil {
		return nil, err
	}
	if addr := nodes[0].Addr().Endpoint; addr != options.defaultSeed() {
		report.say(fmt.Sprintf("port %d is busy, so %s is at %s", options.defaultSeed().Port(), nodes[0].Name(), addr))
	}
	if api := nodes[0].API(); api != defaultAPI {
		report.say(fmt.Sprintf("%s is busy, so the API of %s is at %s", defaultAPI, nodes[0].Name(), api))
	}
	err = verify(ctx, nodes, report)
	if err == nil {
		err = createStore(ctx, nodes, report)
	}
	if err == nil && options.Cube {
		err = verifyCube(ctx, nodes, report)
	}
	return nodes, err
}

// start launches the first node, and then the others with that one for their seed.
func start(ctx context.Context, r *roster, port uint16) (fleet.Group, error) {
	seed, err := r.enrolLocked(fleet.Spec{PreferredPort: port, PreferredAPIPort: defaultAPI.Port()}, roleMember)
	if err != nil {
		return nil, err
	}
	nodes := fleet.Group{seed.Process}
	for len(nodes) < r.options.Nodes {
		peer, err := r.enrolLocked(fleet.Spec{Seeds: []*fleet.Process{seed.Process}}, roleMember)
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, peer.Process)
	}
	// A peer that found no seed listening would wait for its next attempt.
	if err := r.fleet.Start(ctx, seed.Process); err != nil {
		return nil, err
	}
	err = r.fleet.Start(ctx, nodes[1:]...)
	for _, n := range r.nodes {
		n.launched()
	}
	return nodes, err
}

// createStore runs once for a testnet. Nodes that are added or restarted later find the store in the ring.
func createStore(ctx context.Context, nodes fleet.Group, report *progress) error {
	if err := nodes.CreateStore(ctx); err != nil {
		return err
	}
	report.count("part of the store", len(nodes))
	return nil
}

// verify waits for each part of the nodes' state in turn, and then tries lookups.
func verify(ctx context.Context, nodes fleet.Group, report *progress) error {
	for _, stage := range []struct {
		name  string
		check fleet.Check
	}{
		{"successor and predecessor", fleet.Neighbours},
		{"160 fingers", fleet.Fingers},
		{"successor list", fleet.SuccessorList},
	} {
		reportCount := func(right int) { report.count(stage.name, right) }
		if err := nodes.Await(ctx, stage.check, reportCount); err != nil {
			return fmt.Errorf("checking each node's %s: %w", stage.name, err)
		}
	}
	// An exact ring gets no second chance at a lookup.
	if err := nodes.Verify(ctx, fleet.Lookups); err != nil {
		return fmt.Errorf("checking lookups: %w", err)
	}
	report.count("sample lookups", len(nodes))
	return nil
}
