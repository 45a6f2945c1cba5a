// Package meter measures a contestant from inside its own process, and reports
// to the driver on standard output.
package meter

import (
	"encoding/json"
	"fmt"
	"io"
	"log"
	"maps"
	"net/netip"
	"os"
	"slices"
)

// Nodes is the size of every contestant's network.
const Nodes = 64

// CallSize is the size of a call's request, and of its reply.
const CallSize = 100

// Loopback is the address on which every contestant listens.
var Loopback = netip.AddrFrom4([4]byte{127, 0, 0, 1})

// Tasks is what a contestant can do, by name.
type Tasks map[string]func(args []string)

// Main runs the task that the first argument names.
func Main(tasks Tasks) {
	log.SetFlags(0)
	if len(os.Args) < 2 || tasks[os.Args[1]] == nil {
		log.Fatalf("usage: %s TASK, where TASK is one of %v", os.Args[0], slices.Sorted(maps.Keys(tasks)))
	}
	tasks[os.Args[1]](os.Args[2:])
}

// Check ends the process if err is set.
func Check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Must is Check for a call that also returns a value.
func Must[T any](v T, err error) T {
	Check(err)
	return v
}

// Report hands the driver one named result, as a line of JSON.
func Report(name string, r Result) {
	Check(json.NewEncoder(os.Stdout).Encode(map[string]Result{name: r}))
}

// Serve tells the driver where a server listens, and returns when the driver
// closes standard input or dies.
func Serve(at netip.AddrPort) {
	fmt.Println(at)
	Must(io.Copy(io.Discard, os.Stdin))
}
