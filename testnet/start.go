package testnet

import (
	"context"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
)

// How long a ring may take to form: far more than a healthy one needs on a busy machine.
const (
	baseWait    = 90 * time.Second
	waitPerNode = time.Second
)

// keyFile lies beside the config files.
const keyFile = "network.key"

// defaultAPI is where the commands look for a node when given no --api.
var defaultAPI = netip.MustParseAddrPort(config.Default().API)

// bringUp starts the nodes and returns them, seed first, once their ring is exact.
func bringUp(ctx context.Context, f *fleet.Fleet, options Options) (fleet.Group, error) {
	waitLimit := baseWait + time.Duration(options.Nodes)*waitPerNode
	ctx, cancel := context.WithTimeoutCause(ctx, waitLimit, fmt.Errorf("gave up after %s", waitLimit))
	defer cancel()

	report := &progress{out: options.Progress, nodes: options.Nodes, began: time.Now()}
	report.say(fmt.Sprintf("starting %s on %s", countNodes(options.Nodes), options.IP))
	nodes, err := start(ctx, f, options)
	if err != nil {
		return nil, err
	}
	if api := nodes[0].API(); api != defaultAPI {
		report.say(fmt.Sprintf("%s is busy, so the API of %s is at %s", defaultAPI, nodes[0].Name(), api))
	}
	err = verify(ctx, nodes, report)
	if err == nil && options.Cube {
		err = verifyCube(ctx, nodes, report)
	}
	return nodes, err
}

func start(ctx context.Context, f *fleet.Fleet, options Options) (fleet.Group, error) {
	var settings []string
	if options.Closed {
		if err := os.WriteFile(filepath.Join(f.Dir(), keyFile), []byte(config.NewKey().Text()+"\n"), 0o600); err != nil {
			return nil, fmt.Errorf("cannot save the network key: %w", err)
		}
		settings = []string{fmt.Sprintf("key_file = %q", keyFile)}
	}
	if options.Cube {
		settings = append(settings, fmt.Sprintf("cube.dimension = %d", options.dimension()))
	}
	seed, err := f.Add(fleet.Spec{IP: options.IP, Suits: options.placement(0), Config: settings, PreferredAPIPort: defaultAPI.Port()})
	if err != nil {
		return nil, err
	}
	nodes := fleet.Group{seed}
	for len(nodes) < options.Nodes {
		peer, err := f.Add(fleet.Spec{IP: options.IP, Suits: options.placement(len(nodes)), Config: settings, Seeds: []*fleet.Process{seed}})
		if err != nil {
			return nil, err
		}
		nodes = append(nodes, peer)
	}
	// A peer that found no seed listening would wait for its next attempt.
	if err := f.Start(ctx, seed); err != nil {
		return nil, err
	}
	return nodes, f.Start(ctx, nodes[1:]...)
}

func verify(ctx context.Context, nodes fleet.Group, report *progress) error {
	for _, stage := range []struct {
		name  string
		check fleet.Check
	}{
		{"successor and predecessor", fleet.Neighbours},
		{"160 fingers", fleet.Fingers},
		{"successor list", fleet.SuccessorList},
	} {
		if err := nodes.Await(ctx, stage.check, func(right int) { report.count(stage.name, right) }); err != nil {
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
