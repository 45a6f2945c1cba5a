// Package hook stands round each guard of an instrumented build.
package hook

import (
	"fmt"
	"os"
	"strconv"
	"sync/atomic"
)

var (
	// removed is the number of the guard to remove; they count from 1.
	removed, _ = strconv.Atoi(os.Getenv("GUARD_REMOVED"))
	logged     [1 << 14]atomic.Bool
)

// Guard returns the value of a condition, or without if that guard is removed.
// With none removed, it prints the guards whose removal would make a difference.
func Guard(number int, without, value bool) bool {
	if number == removed {
		return without
	}
	if removed == 0 && value != without && !logged[number].Load() {
		logged[number].Store(true)
		fmt.Printf("\nguard matters %d\n", number)
	}
	return value
}
