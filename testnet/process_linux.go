package testnet

import (
	"bytes"
	"fmt"
	"os"
)

// isPaused reports whether a signal has stopped the process.
func isPaused(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	if err != nil {
		return false
	}
	// The state, T if stopped, follows the program's name. That is in brackets, and may have brackets of its own.
	afterName := stat[bytes.LastIndexByte(stat, ')')+1:]
	return bytes.HasPrefix(afterName, []byte(" T"))
}
