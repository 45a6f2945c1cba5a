package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

var block = make([]byte, 100)

func broadcastTable(latency simnet.Latency) table {
	return table{
		name: "broadcast", header: []string{"Scenario", "Result"},
		rows: []row{calmBroadcasts(latency), stormyBroadcasts, sabotagedBroadcasts},
	}
}

func calmBroadcasts(latency simnet.Latency) row {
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
			spreads = append(spreads, n.Spread(from, b))
			transfers = append(transfers, b.Transfers)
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
			case h == from: // a sender does not deliver its own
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

func sabotagedBroadcasts(context.Context) ([]string, error) {
	const nodes, seeds = 100, 100
	var waits [3][]time.Duration
	for seed := range uint64(seeds) {
		last, err := sim.SabotagedBroadcasts(seed, nodes, 1<<20)
		if err != nil {
			return nil, fmt.Errorf("seed %d: %w", seed, err)
		}
		for i := range last {
			waits[i] = append(waits[i], last[i])
		}
	}
	result := "Every honest node delivered each once. The last had"
	for i, name := range [...]string{" 100 bytes", ", 20 kB", " and 1 MiB"} {
		result += fmt.Sprintf("%s after %.1f s (%.1f)", name, sim.Quantile(waits[i], 0.5).Seconds(), sim.Quantile(waits[i], 1).Seconds())
	}
	return []string{fmt.Sprintf("%d nodes at 20 Mbit/s, a fifth drop or corrupt, %d seeds", nodes, seeds), result + ": median (worst)"}, nil
}

func blocksTable(latency simnet.Latency) table {
	t := table{name: "blocks", header: []string{
		"Seed", "Median", "99%", "All", "Limit", "99% over the limit",
		"Upload, mean", "Busiest", "Evicted", "Lookup, before", "Meanwhile",
	}}
	for seed := range uint64(16) {
		s := scenario(1000, func(s *sim.Scenario) {
			s.Seed = seed + 1
			s.Latency = latency
			s.Uplink = 20_000_000 / 8 // 20 Mbit/s
			s.Block = 4 << 20
			s.Lookups = 0
			s.Duration = time.Second
		})
		t.rows = append(t.rows, func(ctx context.Context) ([]string, error) {
			r, err := s.Run(ctx)
			if err != nil || r.Block.Unreached > 0 {
				return nil, cmp.Or(err, errors.New("the block did not reach every node"))
			}
			b := r.Block
			seconds := func(s float64) string { return fmt.Sprintf("%.2f s", s) }
			return []string{
				fmt.Sprint(s.Seed), seconds(b.MedianSeconds), seconds(b.P99Seconds), seconds(b.LastSeconds), seconds(b.LimitSeconds),
				fmt.Sprintf("%.2f", b.P99Seconds/b.LimitSeconds), fmt.Sprintf("%.2f", b.MeanUpload), fmt.Sprintf("%.2f", b.BusiestUpload),
				fmt.Sprint(b.Evicted), milliseconds(b.QuietLookupMilliseconds), milliseconds(b.LookupMilliseconds),
			}, nil
		})
	}
	return t
}
