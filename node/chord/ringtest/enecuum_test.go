package ringtest_test

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"testing"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
	"github.com/enecuum-chord/enecuum-chord/ring"
)

// joinInOrder starts a node a second, all through the first.
func joinInOrder(t *testing.T, bits int, order []int) *simnet.Network {
	t.Helper()
	n := simnet.NewNetwork(1, simnet.Fixed(10*time.Millisecond))
	for i, id := range order {
		n.NewHostWithID(simnet.ScaledID(id, bits)).Start(n.Hosts()[:min(i, 1)]...)
		n.Run(time.Second)
	}
	ringtest.Becomes(t, n, 10*time.Second, n.CheckTables)
	return n
}

// ENECUUM's own model ends this order with seven fingers wrong.
func TestTheJoinOrderThatDefeatsTheOriginalModel(t *testing.T) {
	t.Parallel()
	joinInOrder(t, 10, []int{275, 129, 522, 241, 1014, 920, 967, 777, 429, 192})
}

func TestRingsEqualThoseOfTheOriginalModel(t *testing.T) {
	t.Parallel()
	text, err := os.ReadFile("../../../../shared/data/enecuum-rings.json")
	if errors.Is(err, fs.ErrNotExist) {
		t.Skip("the tables of ENECUUM's model are not beside this checkout")
	}
	var rings []struct {
		Bits  int
		Order []int `json:"join_order"`
		Nodes []struct {
			ID, Pred, Succ int
			Fingers        []int
		}
	}
	err = errors.Join(err, json.Unmarshal(text, &rings))
	if err != nil || len(rings) == 0 {
		t.Fatalf("no rings: %v", err)
	}
	for _, r := range rings {
		n := joinInOrder(t, r.Bits, r.Order)
		for _, want := range r.Nodes {
			c := n.Host(simnet.ScaledID(want.ID, r.Bits)).Handler.Chord
			if c.Predecessor().ID != simnet.ScaledID(want.Pred, r.Bits) || c.Successor().ID != simnet.ScaledID(want.Succ, r.Bits) {
				t.Errorf("order %v: node %d has other neighbours", r.Order, want.ID)
			}
			for k, id := range want.Fingers {
				var got ring.ID
				for _, f := range c.Fingers() {
					if f.Index <= ring.Bits-r.Bits+k+1 {
						got = f.Addr.ID
					}
				}
				if got != simnet.ScaledID(id, r.Bits) {
					t.Errorf("order %v: finger %d of node %d is not %d", r.Order, k, want.ID, id)
				}
			}
		}
	}
}
