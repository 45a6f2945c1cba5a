package main

import (
	"context"
	"fmt"
	"strconv"
	"time"

	"github.com/enecuum-chord/enecuum-chord/config"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/sim"
	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// scenario is what `enecuum-chord sim --nodes N --warm-up 0` runs, after a change.
func scenario(nodes int, change func(*sim.Scenario)) sim.Scenario {
	s := sim.Scenario{
		Nodes: nodes, Seed: 1, Latency: simnet.Geographic{}, Config: config.Default(),
		JoinWithin: time.Second, Lookups: 10000, Duration: time.Minute,
	}
	if change != nil {
		change(&s)
	}
	return s
}

func scenarioRow(name string, s sim.Scenario, cells func(sim.Report) []string) row {
	return func(ctx context.Context) ([]string, error) {
		report, err := s.Run(ctx)
		return append([]string{name}, cells(report)...), err
	}
}

func milliseconds(ms float64) string { return fmt.Sprintf("%.0f ms", ms) }

func hardChurn(s *sim.Scenario) { s.MedianUptime = 84 * time.Second }

func healingTable() table {
	line := func(name string, nodes int, change func(*sim.Scenario)) row {
		return scenarioRow(name, scenario(nodes, change), func(r sim.Report) []string {
			healed := ""
			if r.HealedSeconds > 0 {
				healed = fmt.Sprintf("%.1f s", r.HealedSeconds)
			}
			return []string{
				strconv.Itoa(r.Nodes), fmt.Sprintf("%.1f s", r.ConvergedSeconds), fmt.Sprintf("%.1f s", r.TablesSeconds), healed,
				fmt.Sprintf("%.2f%%", 100*r.ExactShare), strconv.Itoa(r.Wrong), strconv.Itoa(r.Failed),
				fmt.Sprintf("%.1f", r.MeanHops), milliseconds(r.MedianMilliseconds), milliseconds(r.P99Milliseconds),
				fmt.Sprintf("%.0f", r.UpkeepBytes),
			}
		})
	}
	return table{
		name: "healing",
		header: []string{
			"Scenario", "Nodes", "Ring exact", "Fingers exact", "Healed", "Links right", "Wrong", "Failed", "Hops", "Median", "99%", "Upkeep, B/s",
		},
		rows: []row{
			line("All start at once, 10 ms a message", 50, func(s *sim.Scenario) {
				s.JoinWithin = 0
				s.Latency = simnet.Fixed(10 * time.Millisecond)
			}),
			line("Quiet", 1000, nil),
			line("Quiet, with an empty store", 1000, func(s *sim.Scenario) { s.Store = true }),
			line("Quiet", 2500, nil),
			line("Quiet", 10000, nil),
			line("Half crash as the lookups start", 1000, func(s *sim.Scenario) { s.Fail = 0.5 }),
			line("0.4 joins and 0.4 leaves a second", 1000, func(s *sim.Scenario) { s.Churn = 0.4 }),
			line("Crashes, median uptime 84 s", 1000, hardChurn),
			line("The same, with an empty store", 1000, func(s *sim.Scenario) {
				hardChurn(s)
				s.Store = true
			}),
			line("5% loss", 1000, func(s *sim.Scenario) { s.Loss = 0.05 }),
			line("Two halves apart for an hour", 1000, func(s *sim.Scenario) { s.Partition = time.Hour }),
		},
	}
}

func routingTable(latency simnet.Latency) table {
	line := func(name string, nodes int, mode config.Mode, cache int, more func(*sim.Scenario)) row {
		s := scenario(nodes, more)
		s.Latency = latency
		s.Config.Routing.Mode = mode
		s.Config.Routing.Cache = cache
		s.WarmUp = s.UsualWarmUp()
		return scenarioRow(name, s, func(r sim.Report) []string {
			return []string{
				strconv.Itoa(r.Nodes), fmt.Sprintf("%.2f", r.Stretch), fmt.Sprintf("%.1f", r.MeanHops),
				milliseconds(r.MedianMilliseconds), strconv.Itoa(r.Wrong + r.Failed),
			}
		})
	}
	cache := config.Default().Routing.Cache
	return table{
		name:   "routing",
		header: []string{"Mode", "Nodes", "Stretch", "Hops", "Median", "Wrong or failed"},
		rows: []row{
			line("`plain`", 2500, config.Plain, 0, nil),
			line("`enecuum`", 2500, config.Enecuum, 0, nil),
			line("`fast`, no cache", 2500, config.Fast, 0, nil),
			line("`fast`, warm", 2500, config.Fast, cache, nil),
			line("`fast`, no cache, median uptime 84 s", 1000, config.Fast, 0, hardChurn),
			line("`fast`, warm, median uptime 84 s", 1000, config.Fast, cache, hardChurn),
		},
	}
}
