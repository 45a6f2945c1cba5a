// Command tables prints the simulator's tables in docs/performance.md.
//
//	go run ./internal/lab/tables [-latency FILE] [TABLE...]
package main

import (
	"context"
	"flag"
	"fmt"
	"log"
	"runtime"
	"slices"
	"strings"

	"github.com/enecuum-chord/enecuum-chord/internal/lab/simnet"
)

// A table is rows that can be measured side by side.
type table struct {
	name   string
	header []string
	rows   []row
}

// A row returns its cells.
type row func(context.Context) ([]string, error)

func main() {
	matrix := flag.String("latency", "", "round-trip matrix `FILE` for the tables of speed (default: the geographic model)")
	flag.Parse()
	var latency simnet.Latency = simnet.Geographic{}
	if *matrix != "" {
		var err error
		latency, err = simnet.LoadMatrix(*matrix)
		if err != nil {
			log.Fatal(err)
		}
	}
	tables := []table{healingTable(), faultsTable(), routingTable(latency), broadcastTable(latency), blocksTable(latency), liarsTable()}
	for _, name := range flag.Args() {
		if !slices.ContainsFunc(tables, func(t table) bool { return t.name == name }) {
			log.Fatalf("there is no table %q", name)
		}
	}
	for _, t := range tables {
		if flag.NArg() == 0 || slices.Contains(flag.Args(), t.name) {
			t.print(context.Background())
		}
	}
}

// print measures the rows side by side, and prints them in order as Markdown.
func (t table) print(ctx context.Context) {
	results := make([]chan []string, len(t.rows))
	for i := range results {
		results[i] = make(chan []string, 1)
	}
	go func() {
		const mostAtOnce = 4 // a large ring takes gigabytes
		running := make(chan struct{}, min(runtime.NumCPU(), mostAtOnce))
		for i, measure := range t.rows {
			running <- struct{}{}
			go func() {
				cells, err := measure(ctx)
				if err != nil {
					log.Fatalf("%s, row %d: %v", t.name, i+1, err)
				}
				results[i] <- cells
				<-running
			}()
		}
	}()
	fmt.Printf("| %s |\n|%s\n", strings.Join(t.header, " | "), strings.Repeat("---|", len(t.header)))
	for _, cells := range results {
		fmt.Printf("| %s |\n", strings.Join(<-cells, " | "))
	}
	fmt.Println()
}
