package disk

import (
	"fmt"
	"strconv"
	"strings"
)

// A fileKind is how Pebble names one kind of file. The kinds share one series of numbers, which only rises.
type fileKind struct {
	prefix, suffix string
}

var (
	logFile      = fileKind{suffix: ".log"}
	tableFile    = fileKind{suffix: ".sst"}
	manifestFile = fileKind{prefix: "MANIFEST-"}
)

func (k fileKind) name(number uint64) string {
	return fmt.Sprintf("%s%06d%s", k.prefix, number, k.suffix)
}

// number returns the number in a file's name. It reports false for a name of another kind.
func (k fileKind) number(name string) (number uint64, ok bool) {
	digits := strings.TrimSuffix(strings.TrimPrefix(name, k.prefix), k.suffix)
	number, err := strconv.ParseUint(digits, 10, 64)
	return number, err == nil && name == k.name(number)
}

// numbers returns the numbers of those names that are of this kind.
func (k fileKind) numbers(names []string) (numbers []uint64) {
	for _, name := range names {
		if number, ok := k.number(name); ok {
			numbers = append(numbers, number)
		}
	}
	return numbers
}
