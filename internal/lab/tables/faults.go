package main

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
)

// faultsTable is for the faults between healthy and dead. Each row adds up several seeds.
func faultsTable() table {
	return table{
		name:   "faults",
		header: []string{"Scenario", "Seeds", "Lookups", "Wrong", "Failed", "Median", "99%", "Broadcasts", "Unreached", "Upkeep, B/s", "Also"},
		rows: []row{
			seedsRow("1,000 nodes, 5% of pairs cut", 3, scenario(1000, func(s *sim.Scenario) {
				s.CutPairs = 0.05
				s.Broadcasts = 10
			})),
			seedsRow("200 members with a median uptime of 5 min, 1,800 clients", 3, scenario(200, func(s *sim.Scenario) {
				s.Clients = 1800
				s.MedianUptime = 5 * time.Minute
				s.Broadcasts = 4
			})),
			seedsRow("80% of 300 nodes crash as the lookups start", 20, scenario(300, func(s *sim.Scenario) {
				s.Fail = 0.8
				s.Duration = 10 * time.Second
			})),
		},
	}
}

// addSeed sums the counts, and keeps the worst seed's times and upkeep.
func addSeed(all *sim.Report, r sim.Report) {
	all.Lookups += r.Lookups
	all.Wrong += r.Wrong
	all.Failed += r.Failed
	all.Unreached += r.Unreached
	all.Rehomed += r.Rehomed
	all.ClientsAsMembers += r.ClientsAsMembers

	all.MedianMilliseconds = max(all.MedianMilliseconds, r.MedianMilliseconds)
	all.P99Milliseconds = max(all.P99Milliseconds, r.P99Milliseconds)
	all.UpkeepBytes = max(all.UpkeepBytes, r.UpkeepBytes)
	all.RehomedSeconds = max(all.RehomedSeconds, r.RehomedSeconds)
	all.ConvergedSeconds = max(all.ConvergedSeconds, r.ConvergedSeconds)
	all.HealedSeconds = max(all.HealedSeconds, r.HealedSeconds)
}

// seedsRow runs a scenario with several seeds, and gives them one row.
func seedsRow(name string, seeds int, s sim.Scenario) row {
	return func(ctx context.Context) ([]string, error) {
		var all sim.Report
		for seed := range seeds {
			s.Seed = uint64(seed + 1)
			r, err := s.Run(ctx)
			if err != nil {
				return nil, fmt.Errorf("seed %d: %w", s.Seed, err)
			}
			addSeed(&all, r)
		}
		also := fmt.Sprintf("ring exact in %.1f s", all.ConvergedSeconds)
		switch {
		case s.Clients > 0:
			also = fmt.Sprintf("%d took keys; %d lost their member, for %.1f s at most", all.ClientsAsMembers, all.Rehomed, all.RehomedSeconds)
		case s.Fail > 0:
			also = fmt.Sprintf("healed in %.1f s", all.HealedSeconds)
		}
		return []string{
			name, strconv.Itoa(seeds), strconv.Itoa(all.Lookups), strconv.Itoa(all.Wrong), strconv.Itoa(all.Failed),
			milliseconds(all.MedianMilliseconds), milliseconds(all.P99Milliseconds),
			strconv.Itoa(seeds * s.Broadcasts), strconv.Itoa(all.Unreached), fmt.Sprintf("%.0f", all.UpkeepBytes), also,
		}, nil
	}
}
