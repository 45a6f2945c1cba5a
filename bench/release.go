package main

import (
	"os"
	"os/exec"
	"slices"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/client"
	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// buildRelease builds the chord contestant of the last release, from git history.
const buildRelease = `rm -rf bin/release && mkdir bin/release && git -C .. archive 4dc44c2 | tar -x -C bin/release &&
	go -C bin/release/bench build -o ../../chord-release ./contestants/chord && rm -r bin/release`

// turns is how often each side is measured. It is odd, so that there is a median.
const turns = 15

// A side is one of the two programs that release compares, and its figures from each turn.
type side struct {
	program                string
	closed, open, answered []float64
}

// release compares this checkout with the last release. They take turns, so that
// noise falls on them alike, and each figure is a median.
func release() {
	compile := exec.Command("sh", "-ec", buildRelease)
	compile.Stderr = os.Stderr
	meter.Check(compile.Run())
	old := &side{program: "bin/chord-release"}
	now := &side{program: build("chord")}

	order := []*side{old, now}
	for range turns {
		for _, s := range order {
			s.closed = append(s.closed, lookupRate(s.program, "lookups-closed"))
		}
		for _, s := range order {
			s.open = append(s.open, lookupRate(s.program, "lookups"))
		}
		for _, s := range order {
			s.answered = append(s.answered, answerRate(s.program))
		}
		slices.Reverse(order) // so that neither always runs first
	}

	header("a second", "release", "this checkout", "of the release")
	compareRow("lookups, closed network", old.closed, now.closed)
	compareRow("lookups, open network", old.open, now.open)
	compareRow("answers of one socket", old.answered, now.answered)
}

func lookupRate(program, task string) float64 {
	many := run(program, task)["many"]
	mustBeRight(program, many.Wrong)
	return many.Rate
}

func answerRate(program string) float64 {
	node := serve(program, "serve")
	defer node.stop()
	c := client.New(node.addr, client.Owner, client.ManyInitiators)
	defer c.Close()
	tally := c.Window(window, 2*turnTime)
	mustBeRight(program, tally.Wrong)
	return tally.Rate()
}

func compareRow(name string, oldRates, newRates []float64) {
	old := slices.Sorted(slices.Values(oldRates))[turns/2]
	now := slices.Sorted(slices.Values(newRates))[turns/2]
	row(name, figure(old), figure(now), percent(now, old))
}
