package main

import (
	"os/exec"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/client"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// buildRelease builds the chord contestant of the last release, from git history.
const buildRelease = `rm -rf bin/release && mkdir bin/release && git -C .. archive cac50af | tar -x -C bin/release &&
	go -C bin/release/bench build -o ../../chord-release ./contestants/chord && rm -r bin/release`

// release compares this checkout with the last release. They take turns, so that
// noise falls on them alike, and each figure is a median.
func release() {
	const turns = 15
	meter.Check(exec.Command("sh", "-ec", buildRelease).Run())
	programs := [...]string{"bin/chord-release", build("chord")}
	var lookups, answers [len(programs)][]float64
	for range turns {
		for i, program := range programs {
			many := run(program, "lookups")["many"]
			node := serve(program, "serve")
			c := client.New(node.addr, client.Owner, client.ManyInitiators)
			tally := c.Window(window, 2*turnTime)
			c.Close()
			node.stop()
			mustBeRight(program, many.Wrong+tally.Wrong)
			lookups[i], answers[i] = append(lookups[i], many.Rate), append(answers[i], tally.Rate())
		}
	}
	header("a second", "release", "this checkout", "of the release")
	compare := func(name string, rates [len(programs)][]float64) {
		old, now := slices.Sorted(slices.Values(rates[0]))[turns/2], slices.Sorted(slices.Values(rates[1]))[turns/2]
		row(name, figure(old), figure(now), percent(now, old))
	}
	compare("lookups", lookups)
	compare("answers of one socket", answers)
}
