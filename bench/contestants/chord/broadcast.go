package main

import (
	"context"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/cluster"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

func broadcast([]string) {
	ctx, c := context.Background(), cluster.Start(meter.Nodes, cluster.Config())
	var arrivals meter.Arrivals
	for index, n := range c.Nodes {
		messages := n.Messages(ctx)
		go func() {
			for m := range messages {
				arrivals.Add(index, m.Data)
			}
		}()
	}
	meter.Broadcast(&arrivals, func(from int, data []byte) { meter.Must(c.Nodes[from].Broadcast(ctx, data)) })
}
