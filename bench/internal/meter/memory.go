package meter

import (
	"fmt"
	"os"
	"runtime/debug"
)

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
