package main

import (
	"fmt"
	"os"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
	"github.com/enecuum-chord/enecuum-chord/config"
)

// store compares the puts and gets of networks of meter.Nodes nodes.
func store() {
	var theirs map[string]meter.Result
	if available("opendht") {
		theirs = measure("opendht", "store")
	}
	type entry struct {
		name    string
		results map[string]meter.Result
	}
	entries := []entry{
		{"enecuum-chord, 3 copies", measure("chord", "store", "3", config.DataDirOff)},
		{"enecuum-chord, 8 copies", measure("chord", "store", "8", config.DataDirOff)},
	}
	withScratch(func(dir string) {
		entries = append(entries, entry{"enecuum-chord, 3 copies on disk", measure("chord", "store", "3", dir)})
	})
	for _, e := range entries {
		mustBeRight(e.name, e.results["put"].Wrong+e.results["get"].Wrong)
	}
	if theirs != nil {
		entries = append(entries, entry{"OpenDHT, 8 copies", theirs})
	}
	for _, op := range []string{"put", "get"} {
		header(op, op+"s/s", "to OpenDHT", "CPU µs", "median µs", "allocations", "wrong")
		for _, e := range entries {
			r := e.results[op]
			ratio := none
			if theirs != nil {
				ratio = times(r.Rate, theirs[op].Rate)
			}
			row(e.name, figure(r.Rate), ratio, figure(r.CPUMicros), figure(r.MedianMicros), figure(r.Allocs), strconv.Itoa(r.Wrong))
		}
		fmt.Println()
	}
}

// scale shows what a ring on disk costs as its keys grow tenfold.
func scale() {
	header("keys on each node", "resident MiB a node", "idle bytes/s", "idle CPU ms/s", "gets/s", "wrong")
	for _, keys := range []int{1_000_000, 10_000_000} {
		withScratch(func(dir string) {
			measure("chord", "fill", strconv.Itoa(keys), dir)
			// The first start migrates the filled tables, and goes on scanning them after it is ready. So it is not idle.
			measure("chord", "scale", strconv.Itoa(keys), dir)
			r := measure("chord", "scale", strconv.Itoa(keys), dir)["scale"]
			mustBeRight("enecuum-chord", r.Wrong)
			row(figure(float64(keys)), figure(r.NodeKiB/1024), figure(r.SentBytes), figure(r.CPUMicros/1000), figure(r.Rate), strconv.Itoa(r.Wrong))
		})
	}
	fmt.Println()
}

// withScratch lends use a directory under bin, since /tmp may be in memory.
func withScratch(use func(dir string)) {
	dir := meter.Must(os.MkdirTemp("bin", "data"))
	use(dir)
	meter.Check(os.RemoveAll(dir))
}
