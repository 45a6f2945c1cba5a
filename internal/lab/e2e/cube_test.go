//go:build unix

package e2e

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/fleet"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/long"
	"github.com/enecuum-chord/enecuum-chord/internal/services/cube"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

func TestEveryRecordReadsWithAMemberOfEachClusterKilled(t *testing.T) {
	long.Only(t)
	t.Parallel()
	const dimension, clusters, records = 2, 4, 40
	ctx, f := patientContext(t), newFleet(t)
	var nodes fleet.Group
	for i := range 5 * clusters { // a core of four, and a spare
		nodes = append(nodes, add(t, f, fleet.Spec{
			Config: []string{fmt.Sprint("cube.dimension = ", dimension), "cube.s_max = 4"}, Seeds: slices.Clone(nodes[:min(i, 1)]),
			Suits: func(id ring.ID) bool { return int(cube.LabelOf(id, dimension)) == i%clusters },
		}))
	}
	must(t, f.Start(ctx, nodes[0]))
	must(t, f.Start(ctx, nodes[1:]...))
	must(t, nodes.Await(ctx, fleet.All(fleet.Neighbours, fleet.SuccessorList, fleet.Cube), nil))

	key := func(i int) []byte { return fmt.Append(nil, "key ", i) }
	value := func(i int) string { return strings.Repeat(string(key(i)), i*i) }
	for i := range records {
		_, err := nodes[i%len(nodes)].Client().CubePut(ctx, key(i), bytes.NewReader([]byte(value(i))))
		must(t, err)
	}
	status, err := nodes[0].Client().CubeStatus(ctx)
	must(t, err)
	for i, cluster := range status.Clusters {
		must(t, f.Kill(cluster.Core[i].ID))
	}

	nodes = f.Running()
	readAll := func(when string) {
		for i := range records {
			if got, _, err := nodes[i%len(nodes)].Client().CubeGet(ctx, key(i)); err != nil || string(got) != value(i) {
				t.Errorf("%s, %s reads as %.20q, %v", when, key(i), got, err)
			}
		}
	}
	readAll("at once")
	must(t, nodes.Await(ctx, fleet.All(fleet.Neighbours, fleet.Cube), nil))
	readAll("once the spares have stepped in")
}
