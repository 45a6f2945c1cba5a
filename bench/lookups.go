package main

import (
	"fmt"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

type role int

const (
	ours role = iota
	peer
	baseline
)

// lookups compares networks of meter.Nodes nodes, each in one process.
func lookups() {
	type entry struct {
		name      string
		role      role
		many, one meter.Result
	}
	var entries []entry
	var fastestPeer, echoMedian float64
	for _, c := range []struct {
		name, program, task string
		role                role
	}{
		{"enecuum-chord", "chord", "lookups", ours},
		{"enecuum-chord, closed network", "chord", "lookups-closed", ours},
		{"enecuum-chord, cache off", "chord", "lookups-uncached", ours},
		{"plain UDP echo", "echo", "lookups", baseline},
		{"anacrolix/dht", "anacrolix", "lookups", peer},
		{"OpenDHT", "opendht", "lookups", peer},
		{"libp2p", "libp2p", "lookups", peer},
		{"discv5", "discv5", "lookups", peer},
	} {
		if !available(c.program) {
			continue
		}
		results := measure(c.program, c.task)
		e := entry{c.name, c.role, results["many"], results["one"]}
		entries = append(entries, e)
		switch c.role {
		case ours:
			mustBeRight(e.name, e.many.Wrong+e.one.Wrong)
		case peer:
			fastestPeer = max(fastestPeer, e.many.Rate)
		case baseline:
			echoMedian = e.one.MedianMicros
		}
	}

	header(fmt.Sprint(meter.Callers, " callers"), "lookups/s", "to fastest peer", "CPU µs", "median µs", "allocations", "KiB a node", "wrong")
	for _, e := range entries {
		r := e.many
		row(e.name, figure(r.Rate), times(r.Rate, fastestPeer), figure(r.CPUMicros), figure(r.MedianMicros),
			figure(r.Allocs), figure(r.NodeKiB), strconv.Itoa(r.Wrong))
	}
	fmt.Println()
	header("1 caller", "lookups/s", "CPU µs", "median µs", "median to echo's", "allocations", "wrong")
	for _, e := range entries {
		r := e.one
		row(e.name, figure(r.Rate), figure(r.CPUMicros), figure(r.MedianMicros), times(r.MedianMicros, echoMedian),
			figure(r.Allocs), strconv.Itoa(r.Wrong))
	}
	fmt.Println()
}
