package main

import (
	"fmt"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// broadcast compares how a small message spreads among meter.Nodes nodes.
func broadcast() {
	tree := measure("chord", "broadcast")["broadcast"]
	mustBeRight("enecuum-chord", tree.Wrong)
	gossip := measure("memberlist", "broadcast")["broadcast"]

	header("broadcast", "median ms", "worst ms", "KiB sent", "nodes reached")
	for _, e := range []struct {
		name string
		meter.Result
	}{{"enecuum-chord", tree}, {"memberlist", gossip}} {
		row(e.name, figure(e.MedianMicros/1000), figure(e.WorstMicros/1000), figure(e.SentBytes/1024),
			fmt.Sprintf("%d of %d", e.Right, e.Right+e.Wrong))
	}
	fmt.Println()
}
