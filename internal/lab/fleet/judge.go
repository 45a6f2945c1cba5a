package fleet

import (
	"errors"
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/oracle"
	"github.com/enecuum-chord/enecuum-chord/node"
	"github.com/enecuum-chord/enecuum-chord/ring"
	"github.com/enecuum-chord/enecuum-chord/wire"
)

func judgeNeighbours(status node.Status, truth *oracle.Ring) error {
	if status.State != node.Member {
		if status.Problem != "" {
			return fmt.Errorf("state is %s: %s", status.State, status.Problem)
		}
		return fmt.Errorf("state is %s", status.State)
	}
	// A status never lists the node as its own neighbour, but a lone node is just that.
	var successor, predecessor node.Peer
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

func judgeSuccessorList(status node.Status, truth *oracle.Ring, length int) error {
	got, want := status.Successors, truth.Successors(status.ID, length)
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

// judgeFingers expands the status, where an entry stands for every index up to the next one.
func judgeFingers(status node.Status, truth *oracle.Ring) error {
	var finger node.Peer
	entries := status.Fingers
	for index := 1; index <= ring.Bits; index++ {
		if len(entries) > 0 && entries[0].Index == index {
			finger, entries = entries[0].Peer, entries[1:]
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

func expect(what string, peer node.Peer, want wire.Addr) error {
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
