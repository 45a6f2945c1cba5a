package main

import (
	"fmt"
	"os"
	"slices"
	"time"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/shaped"
)

// blocks compares how large payloads spread among hosts whose uplinks are limited.
func blocks() {
	if os.Geteuid() != 0 {
		fmt.Print("Skipped: it makes network namespaces, and so needs root.\n\n")
		return
	}
	const mib = 1 << 20
	// The first block of each run opens the connections, and has a row of its own.
	first := shaped.Trial{Size: mib, Rounds: 1}
	small := shaped.Trial{Size: mib, Rounds: 5}
	header("blocks", "MiB", "median s", "worst s", "median over the limit", "busiest, in payloads", "nodes reached")
	blockRows("enecuum-chord", "chordblocks", first, small,
		shaped.Trial{Size: mib, Rounds: 3, Pause: time.Minute},
		shaped.Trial{Size: 4 * mib, Rounds: 5},
		shaped.Trial{Size: 4 * mib, Rounds: 3, Slow: true},
		shaped.Trial{Size: 4 * mib, Rounds: 3, Frozen: true})
	blockRows("gossipsub", "gossipsub", first, shaped.Trial{Size: mib, Rounds: 3}, shaped.Trial{Size: 4 * mib, Rounds: 1})
	fmt.Println()
}

func blockRows(system, program string, trials ...shaped.Trial) {
	for i, rounds := range shaped.Measure(build(program), trials...) {
		trial := trials[i]
		name := system
		switch {
		case i == 0:
			name += ", the first"
		case trial.Pause > 0:
			name += ", a minute apart"
		case trial.Slow:
			name += ", three slow"
		case trial.Frozen:
			name += ", three frozen"
		}
		var seconds []float64
		var all shaped.Round
		for _, r := range rounds {
			seconds = append(seconds, r.Seconds)
			all.Reached += r.Reached
			all.Wanted += r.Wanted
			all.Busiest = max(all.Busiest, r.Busiest)
		}
		slices.Sort(seconds)
		median := seconds[len(seconds)/2]
		limit := float64(trial.Size) * 8 / shaped.Uplink
		row(name, figure(float64(trial.Size>>20)), figure(median), figure(slices.Max(seconds)), times(median, limit),
			figure(all.Busiest), fmt.Sprintf("%d of %d", all.Reached, all.Wanted))
	}
}
