package main

import (
	"fmt"
	"strconv"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// calls compares an echo of meter.CallSize bytes among meter.Nodes nodes with a lookup, and with gRPC.
func calls() {
	lookups := measure("chord", "lookups")
	header("", "a second", "to a lookup", "CPU µs", "allocations", "one caller's median µs", "wrong")
	for _, c := range []struct {
		name    string
		results map[string]meter.Result
	}{
		{"enecuum-chord, lookup", lookups},
		{"enecuum-chord, call", measure("chord", "calls")},
		{"grpc-go, unary call", measure("grpc", "calls")},
	} {
		many := c.results["many"]
		one := c.results["one"]
		mustBeRight(c.name, many.Wrong+one.Wrong)
		row(c.name, figure(many.Rate), times(many.Rate, lookups["many"].Rate), figure(many.CPUMicros), figure(many.Allocs),
			figure(one.MedianMicros), strconv.Itoa(many.Wrong+one.Wrong))
	}
	fmt.Println()
}
