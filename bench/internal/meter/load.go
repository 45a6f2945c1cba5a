package meter

import (
	"cmp"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"time"
)

// The OpenDHT contestant repeats these.
const (
	// Callers is how many goroutines make the heavy load.
	Callers = 64
	warmUp  = 2 * time.Second
	runs    = 3
	runTime = time.Second
)

// An Op does one operation, and reports whether its answer was right. Callers
// are numbered from 0.
type Op func(caller int) bool

// Result describes a load. Only right answers count towards its figures.
type Result struct {
	Rate         float64 // a second
	CPUMicros    float64 // user and system, for each
	MedianMicros float64
	Allocs       float64 // for each; negative if unknown
	NodeKiB      float64 // resident memory for each node, after the load
	WorstMicros  float64 // of a broadcast
	SentBytes    float64 // for each broadcast, or each idle second
	Right, Wrong int
}

// Lookups builds a network with start, warms it up, and reports its lookups as
// "many" for Callers callers and "one" for a single caller.
func Lookups(start func() Op) {
	empty := settledKiB()
	lookup := start()
	run(Callers, warmUp, lookup)
	many := Load(Callers, lookup)
	many.NodeKiB = (settledKiB() - empty) / Nodes
	Report("many", many)
	Report("one", Load(1, lookup))
}

// Load makes several runs and returns the one with the median rate, with Right
// and Wrong counted over them all.
func Load(callers int, op Op) Result {
	results := make([]Result, runs)
	for i := range results {
		results[i] = run(callers, runTime, op)
	}
	slices.SortFunc(results, func(a, b Result) int { return cmp.Compare(a.Rate, b.Rate) })
	median := results[runs/2]
	median.Right = 0
	median.Wrong = 0
	for _, r := range results {
		median.Right += r.Right
		median.Wrong += r.Wrong
	}
	return median
}

// A tally belongs to one caller, so that measuring takes no lock.
type tally struct {
	right histogram
	wrong int
}

func run(callers int, length time.Duration, op Op) Result {
	tallies := make([]tally, callers)
	var group sync.WaitGroup
	allocs := allocations()
	cpu := cpuTime()
	start := time.Now()
	for caller := range tallies {
		group.Go(func() {
			t := &tallies[caller]
			for before := time.Since(start); before < length; {
				right := op(caller)
				after := time.Since(start)
				if right {
					t.right.add(after - before)
				} else {
					t.wrong++
				}
				before = after
			}
		})
	}
	group.Wait()
	elapsed := time.Since(start)
	cpu = cpuTime() - cpu
	allocs = allocations() - allocs

	var all tally
	for i := range tallies {
		all.right.merge(&tallies[i].right)
		all.wrong += tallies[i].wrong
	}
	count := float64(max(all.right.count, 1))
	return Result{
		Rate: float64(all.right.count) / elapsed.Seconds(), CPUMicros: micros(cpu) / count,
		MedianMicros: micros(all.right.median()), Allocs: float64(allocs) / count,
		Right: all.right.count, Wrong: all.wrong,
	}
}

func micros(d time.Duration) float64 { return float64(d) / float64(time.Microsecond) }

func cpuTime() time.Duration {
	var usage syscall.Rusage
	Check(syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

func allocations() uint64 {
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return stats.Mallocs
}

// ResidentKiB returns the resident memory of a process.
func ResidentKiB(pid int) float64 {
	var size, resident int
	Must(fmt.Sscan(string(Must(os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid)))), &size, &resident))
	return float64(resident*os.Getpagesize()) / 1024
}

// settledKiB returns this process's resident memory without its garbage.
func settledKiB() float64 {
	debug.FreeOSMemory()
	return ResidentKiB(os.Getpid())
}
