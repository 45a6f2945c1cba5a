package fleet

import (
	"context"
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/client"
	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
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

// Exact checks all that a node knows of the ring: its neighbours, its successor list and its fingers.
func Exact(ctx context.Context, p *Process, truth *oracle.Ring) error {
	return All(Neighbours, SuccessorList, Fingers)(ctx, p, truth)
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

// Cube checks that a node counts every member, finds each cluster healthy, and has fetched its own records.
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
	if members != truth.Len() || status.Role == "syncing" {
		return fmt.Errorf("its role is %s, and it counts %d of %d members", status.Role, members, truth.Len())
	}
	return nil
}

// sampleIDs returns the ids at which an off-by-one would show, and some that differ from node to node.
func sampleIDs(self ring.ID, truth *oracle.Ring) []ring.ID {
	const keys = 8
	var zero ring.ID
	predecessor := truth.Predecessor(self).ID
	far := truth.Finger(self, ring.Bits).ID
	ids := []ring.ID{
		zero, zero.Prev(), // where the circle wraps
		self, self.Next(), // where the node's own range ends
		predecessor, predecessor.Next(), // where it begins
		far, far.Next(), // where a range across the ring ends
	}
	for i := range keys {
		ids = append(ids, ring.Hash(fmt.Appendf(nil, "%s/%d", self, i)))
	}
	return ids
}

func judgeNeighbours(status client.Status, truth *oracle.Ring) error {
	if status.State != client.StateMember {
		if status.Problem != "" {
			return fmt.Errorf("state is %s: %s", status.State, status.Problem)
		}
		return fmt.Errorf("state is %s", status.State)
	}
	// A status never lists the node as its own neighbour, but a lone node is just that.
	var successor, predecessor client.Peer
	if truth.Len() == 1 {
		successor = status.Peer
		predecessor = successor
	}
	if len(status.Successors) > 0 {
		successor = status.Successors[0]
	}
	if status.Predecessor != nil {
		predecessor = *status.Predecessor
	}
	if err := expect("successor", successor, truth.Successor(status.ID)); err != nil {
		return err
	}
	return expect("predecessor", predecessor, truth.Predecessor(status.ID))
}

func judgeSuccessorList(status client.Status, truth *oracle.Ring, length int) error {
	got := status.Successors
	want := truth.Successors(status.ID, length)
	for i := range min(len(got), len(want)) {
		if err := expect(fmt.Sprintf("successor %d", i+1), got[i], want[i]); err != nil {
			return err
		}
	}
	if len(got) != len(want) {
		return fmt.Errorf("the successor list has %d nodes, want %d", len(got), len(want))
	}
	return nil
}

// judgeFingers checks every index. A status lists only the fingers that differ from the one before.
func judgeFingers(status client.Status, truth *oracle.Ring) error {
	var finger client.Peer
	entries := status.Fingers
	for index := 1; index <= ring.Bits; index++ {
		if len(entries) > 0 && entries[0].Index == index {
			finger = entries[0].Peer
			entries = entries[1:]
		}
		if err := expect(fmt.Sprintf("finger %d", index), finger, truth.Finger(status.ID, index)); err != nil {
			return err
		}
	}
	if len(entries) > 0 {
		return errors.New("the fingers are not in order of index, from 1 to 160")
	}
	return nil
}

// expect returns an error that names what, unless peer is the node wanted.
func expect(what string, peer client.Peer, want wire.Addr) error {
	if got := (wire.Addr{ID: peer.ID, Endpoint: peer.Addr}); got != want {
		return fmt.Errorf("%s is %s, want %s", what, label(got), label(want))
	}
	return nil
}

func label(addr wire.Addr) string {
	if addr.IsZero() {
		return "unknown"
	}
	return fmt.Sprintf("%s (id %.8s)", addr.Endpoint, addr.ID)
}
