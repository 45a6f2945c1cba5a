package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
)

func TestHopLimitIsTwiceTheLogOfTheNetworkSize(t *testing.T) {
	// The node's own estimate, of 25.6 nodes, overrules a size of 2.
	for size, limit := range map[int]int{4096: 24, 2500: 23, 2: 10} {
		w := usualWorld(t)
		w.cfg.Routing.NetworkSize = size
		w.settle()
		w.findSucc(client, 100).via(200, limit-2).wantForward(80)
		w.findSucc(client, 100).via(200, limit-1).wantNoRoute()
		w.findSucc(client, 5).via(200, limit-1).wantAnswer(10)
		w.wantDrop(&w.findSucc(client, 5).via(200, limit).Message, machine.HopLimit)
	}
}
