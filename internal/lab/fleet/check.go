package fleet

import (
	"context"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// A Check asks one running process something, and says how the answer departs
// from the truth. It is called for many processes at once.
type Check func(ctx context.Context, p *Process, truth *oracle.Ring) error

// All returns a check that applies the given ones in order, up to the first fault.
func All(checks ...Check) Check {
	return func(ctx context.Context, p *Process, truth *oracle.Ring) error {
		for _, check := range checks {
			if err := check(ctx, p, truth); err != nil {
				return err
			}
		}
		return nil
	}
}

// Neighbours checks that a node is a member with the right successor and predecessor.
func Neighbours(ctx context.Context, p *Process, truth *oracle.Ring) error {
	status, err := p.client.Status(ctx)
	if err != nil {
		return err
	}
	return judgeNeighbours(status, truth)
}

// SuccessorList checks a node's whole successor list, at the length that its config asks for.
func SuccessorList(ctx context.Context, p *Process, truth *oracle.Ring) error {
	settings, err := config.Load(p.configPath, nil)
	if err != nil {
		return err
	}
	status, err := p.client.Status(ctx)
	if err != nil {
		return err
	}
	return judgeSuccessorList(status, truth, settings.Routing.Successors)
}

// Fingers checks all 160 fingers of a node.
func Fingers(ctx context.Context, p *Process, truth *oracle.Ring) error {
	status, err := p.client.Status(ctx)
	if err != nil {
		return err
	}
	return judgeFingers(status, truth)
}

// Lookups checks the owner that a node finds for each of its sample ids.
func Lookups(ctx context.Context, p *Process, truth *oracle.Ring) error {
	for _, id := range sampleIDs(p.ID(), truth) {
		result, err := p.client.LookupID(ctx, id)
		if err != nil {
			return fmt.Errorf("lookup of %s: %w", id, err)
		}
		if err := expect("the owner of "+id.String(), result.Owner, truth.Owner(id)); err != nil {
			return err
		}
	}
	return nil
}

// Cube checks that a node finds every member in a healthy cluster, and has its records.
func Cube(ctx context.Context, p *Process, truth *oracle.Ring) error {
	status, err := p.client.CubeStatus(ctx)
	if err != nil {
		return err
	}
	members := 0
	for _, cluster := range status.Clusters {
		members += cluster.Size
		if !cluster.OK {
			return fmt.Errorf("cluster %s: %s", cluster.Label, cluster.Problem)
		}
	}
	if members != truth.Len() || status.Role == node.CubeSyncing {
		return fmt.Errorf("its role is %s, and it counts %d of %d members", status.Role, members, truth.Len())
	}
	return nil
}

// sampleIDs returns the places where an off-by-one would show (both ends of the
// circle, and both sides of each boundary of the node's own range and of a far
// node's id) and some keys that differ from node to node.
func sampleIDs(self ring.ID, truth *oracle.Ring) []ring.ID {
	const keys = 8
	var zero ring.ID
	before, far := truth.Predecessor(self).ID, truth.Finger(self, ring.Bits).ID
	ids := []ring.ID{zero, zero.Prev(), self, self.Next(), before, before.Next(), far, far.Next()}
	for i := range keys {
		ids = append(ids, ring.Hash(fmt.Appendf(nil, "%s/%d", self, i)))
	}
	return ids
}
