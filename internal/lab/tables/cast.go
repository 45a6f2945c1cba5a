package main

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
)

var block = make([]byte, 100)

func broadcastTable(latency sim.Latency) table {
	return table{
		name: "broadcast", header: []string{"Scenario", "Result"},
		rows: []row{calmBroadcasts(latency), stormyBroadcasts},
	}
}

func calmBroadcasts(latency sim.Latency) row {
	const nodes, senders = 2500, 30
	return func(context.Context) ([]string, error) {
		n := sim.NewNetwork(1, latency)
		if _, err := n.Form(nodes); err != nil {
			return nil, err
		}
		n.Run(2 * time.Minute)
		var spreads []float64
		var transfers []int
		for range senders {
			from := n.RandomMember()
			b := n.Broadcast(from, block)
			spreads, transfers = append(spreads, n.Spread(from, b)), append(transfers, b.Transfers)
		}
		slices.Sort(spreads)
		return []string{
			fmt.Sprintf("%d nodes, %d senders", nodes, senders),
			fmt.Sprintf("%d to %d transfers; 99%% reached within %.2f times the direct delay (median; worst %.2f)",
				slices.Min(transfers), slices.Max(transfers), spreads[senders/2], spreads[senders-1]),
		}, nil
	}
}

func stormyBroadcasts(context.Context) ([]string, error) {
	const nodes, seeds = 250, 100
	var once, never, twice, transfers int
	for seed := range uint64(seeds) {
		n, from, b, err := sim.StormyBroadcast(seed, nodes, block)
		if err != nil {
			return nil, err
		}
		transfers += b.Transfers
		for _, addr := range n.Owners().Members() {
			switch h := n.Host(addr.ID); {
			case h == from:
			case len(b.Arrivals[h]) == 0:
				never++
			case len(b.Arrivals[h]) == 1:
				once++
			default:
				twice++
			}
		}
	}
	return []string{
		fmt.Sprintf("%d nodes, 5%% loss, a tenth crash meanwhile, %d seeds", nodes, seeds),
		fmt.Sprintf("%d survivors delivered once, %d never, %d more than once; %d transfers on average", once, never, twice, transfers/seeds),
	}, nil
}
