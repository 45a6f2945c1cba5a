package testnet

import (
	"bytes"
	"context"
	"fmt"
	"math/bits"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

const (
	// clusterSize is one above the default s_min, so that each cluster can lose a member.
	clusterSize = 5
	// maxDimension keeps the list of clusters short, and a port for each easy to find.
	maxDimension = 4
	// MinCubeNodes is the fewest nodes of a testnet with a cube: two clusters.
	MinCubeNodes = 2 * clusterSize

	// The record that verifyCube writes.
	sampleKey   = "testnet"
	sampleValue = "verified"
)

// dimension is that of the largest cube that the nodes fill, or 0 without Cube.
func (o *Options) dimension() int {
	if !o.Cube {
		return 0
	}
	clusters := o.Nodes / clusterSize
	log2 := bits.Len(uint(clusters)) - 1 // rounded down
	return min(log2, maxDimension)
}

// placement returns a test of the ids that suit the ith node. The nodes take the clusters in turn,
// from the one in which the default port puts the first node.
func (o *Options) placement(i int) func(ring.ID) bool {
	dimension := o.dimension()
	first := int(cube.LabelOf(wire.NewAddr(o.defaultSeed()).ID, dimension))
	clusters := 1 << dimension
	wanted := (first + i) % clusters
	return func(id ring.ID) bool { return int(cube.LabelOf(id, dimension)) == wanted }
}

// verifyCube writes a record through one node, and reads it through each.
func verifyCube(ctx context.Context, nodes fleet.Group, report *progress) error {
	if err := nodes.Await(ctx, fleet.Cube, func(right int) { report.count("cube's clusters", right) }); err != nil {
		return fmt.Errorf("checking the cube's clusters: %w", err)
	}
	if _, err := nodes[0].Client().CubePut(ctx, []byte(sampleKey), bytes.NewReader([]byte(sampleValue))); err != nil {
		return fmt.Errorf("writing to the cube: %w", err)
	}
	if err := nodes.Verify(ctx, readsSample); err != nil {
		return fmt.Errorf("reading from the cube: %w", err)
	}
	report.count("cube put and get", len(nodes))
	return nil
}

// readsSample is a fleet.Check that a node reads the record that verifyCube has written.
func readsSample(ctx context.Context, p *fleet.Process, _ *oracle.Ring) error {
	value, _, err := p.Client().CubeGet(ctx, []byte(sampleKey))
	if err != nil {
		return err
	}
	if string(value) != sampleValue {
		return fmt.Errorf("read %q, want %q", value, sampleValue)
	}
	return nil
}
