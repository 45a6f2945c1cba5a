package chord_test

import (
	"testing"

	"github.com/enecuum-chord/enecuum-chord/internal/underlay/machine"
	"github.com/enecuum-chord/enecuum-chord/node/chord/ringtest"
)

func TestHopLimitIsTwiceTheLogOfTheNetworkSize(t *testing.T) {
	// The node's own estimate, of 25.6 nodes, overrules a size of 2.
	for size, limit := range map[int]int{4096: 24, 2500: 23, 2: 10} {
		w := ringtest.UsualWorld(t)
		w.Cfg.Routing.NetworkSize = size
		w.Settle()
		w.FindSucc(ringtest.Client, 100).Via(200, limit-2).WantForward(80)
		w.FindSucc(ringtest.Client, 100).Via(200, limit-1).WantNoRoute()
		w.FindSucc(ringtest.Client, 5).Via(200, limit-1).WantAnswer(10)
		w.WantDrop(&w.FindSucc(ringtest.Client, 5).Via(200, limit).Message, machine.HopLimit)
	}
}
