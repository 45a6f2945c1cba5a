package main

import "fmt"

// transfer compares one Send of 16 MiB with a bare QUIC stream, both warm.
func transfer() {
	results := measure("transfer", "transfer")
	header("16 MiB", "MiB/s", "median ms", "of the bare stream")
	for _, e := range []struct{ name, key string }{{"bare quic-go stream", "quic"}, {"enecuum-chord, Send", "chord"}} {
		r := results[e.key]
		mustBeRight(e.name, r.Wrong)
		row(e.name, figure(r.Rate), figure(r.MedianMicros/1000), percent(r.Rate, results["quic"].Rate))
	}
	fmt.Println()
}
