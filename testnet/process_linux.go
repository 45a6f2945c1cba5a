package testnet

import (
	"bytes"
	"fmt"
	"os"
)

// isPaused reports whether a signal has stopped the process.
func isPaused(pid int) bool {
	stat, err := os.ReadFile(fmt.Sprintf("/proc/%d/stat", pid))
	// The state follows the program's name, which may have brackets of its own.
	return err == nil && bytes.HasPrefix(stat[bytes.LastIndexByte(stat, ')')+1:], []byte(" T"))
}
