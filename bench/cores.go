package main

import (
	"os"
	"os/exec"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/enecuum-chord/enecuum-chord/bench/internal/meter"
)

// cores returns the numbers of the cores that this process may use.
func cores() (numbers []string) {
	var set unix.CPUSet
	meter.Check(unix.SchedGetaffinity(0, &set))
	for core := 0; len(numbers) < set.Count(); core++ {
		if set.IsSet(core) {
			numbers = append(numbers, strconv.Itoa(core))
		}
	}
	return numbers
}

// pin confines this process to the given cores.
func pin(numbers []string) {
	meter.Check(exec.Command("taskset", "-acp", strings.Join(numbers, ","), strconv.Itoa(os.Getpid())).Run())
}
