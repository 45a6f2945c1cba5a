// Bench runs our node and its peers one after another on loopback, each in a
// process of its own, and prints Markdown tables. Start it with run.sh.
//
// A contestant is a program under contestants/ that hands its tasks to
// meter.Main. A section is a file here, listed in sections, that runs tasks with
// measure or serve and prints a table.
package main

import (
	"fmt"
	"log"
	"os"
	"slices"
)

type section struct {
	name string
	run  func()
}

var sections = []section{
	{"lookups", lookups},
	{"calls", calls},
	{"socket", socket},
	{"overload", overload},
	{"broadcast", broadcast},
	{"blocks", blocks},
	{"transfer", transfer},
	{"store", store},
	{"etcd", etcd},
	{"large", large},
	{"scale", scale},
	{"release", release},
}

func main() {
	log.SetFlags(0)
	var names []string
	for _, s := range sections {
		names = append(names, s.name)
	}
	chosen := os.Args[1:]
	for _, name := range chosen {
		if !slices.Contains(names, name) {
			log.Printf("unknown section %q\nusage: bench/run.sh [SECTION...], where SECTION is one of %v", name, names)
			os.Exit(2)
		}
	}
	for _, s := range sections {
		if len(chosen) == 0 || slices.Contains(chosen, s.name) {
			fmt.Printf("### %s\n\n", s.name)
			s.run()
		}
	}
}

// mustBeRight ends the benchmark if our side gave a wrong answer.
func mustBeRight(name string, wrong int) {
	if wrong > 0 {
		log.Fatalf("%s: %d answers were wrong", name, wrong)
	}
}
