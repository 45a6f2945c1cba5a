package node_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

// startRing starts size nodes, the first as the seed of the rest, and returns
// once their ring is exact.
func startRing(t *testing.T, size int, cfg config.Config) []*node.Node {
	t.Helper()
	nodes := []*node.Node{startNode(t, cfg)}
	cfg.Seeds = []string{addressOf(nodes[0])}
	for len(nodes) < size {
		nodes = append(nodes, startNode(t, cfg))
	}
	waitExact(t, nodes...)
	return nodes
}

// waitExact waits until every table agrees with the oracle. It assumes the
// default length of the successor list.
func waitExact(t *testing.T, nodes ...*node.Node) {
	t.Helper()
	truth := truthOf(nodes...)
	eventually(t, func() error {
		for _, n := range nodes {
			if err := judge(n.Status(), truth); err != nil {
				return fmt.Errorf("%s: %w", addressOf(n), err)
			}
		}
		return nil
	})
}

func truthOf(nodes ...*node.Node) *oracle.Ring {
	var truth oracle.Ring
	for _, n := range nodes {
		truth.Add(wire.NewAddr(n.Self().Addr))
	}
	return &truth
}

func asPeer(a wire.Addr) node.Peer { return node.Peer{ID: a.ID, Addr: a.Endpoint} }

func judge(s node.Status, truth *oracle.Ring) error {
	if s.State != node.Member {
		return fmt.Errorf("state = %s, problem = %q", s.State, s.Problem)
	}
	predecessor := s.Peer
	if s.Predecessor != nil {
		predecessor = *s.Predecessor
	}
	if want := asPeer(truth.Predecessor(s.ID)); predecessor != want {
		return fmt.Errorf("predecessor = %v, want %v", s.Predecessor, want)
	}
	var successors []node.Peer
	for _, a := range truth.Successors(s.ID, config.Default().Routing.Successors) {
		successors = append(successors, asPeer(a))
	}
	if !slices.Equal(s.Successors, successors) {
		return fmt.Errorf("successors = %v, want %v", s.Successors, successors)
	}
	var fingers []node.Finger
	for index := 1; index <= ring.Bits; index++ {
		if p := asPeer(truth.Finger(s.ID, index)); index == 1 || p != fingers[len(fingers)-1].Peer {
			fingers = append(fingers, node.Finger{Index: index, Peer: p})
		}
	}
	if !slices.Equal(s.Fingers, fingers) {
		return fmt.Errorf("fingers = %v, want %v", s.Fingers, fingers)
	}
	return nil
}

// startStalled returns a member, and an id whose lookup never ends: its owner
// is silent, and is not given up for dead.
func startStalled(t *testing.T) (*node.Node, ring.ID) {
	t.Helper()
	return startStalledFrom(t, quickConfig())
}

func startStalledFrom(t *testing.T, cfg config.Config) (*node.Node, ring.ID) {
	t.Helper()
	cfg.Counters.Probe, cfg.Timeouts.Lookup, cfg.Timeouts.Update = 1000, 2*waitLimit, cfg.Timeouts.UpdateMax
	nodes := startRing(t, 2, cfg)
	owner := nodes[1].Self()
	_ = nodes[1].Close()
	silentSocket(t, loopback, owner.Addr.Port())
	return nodes[0], owner.ID
}
