//go:build !linux

package caller

import (
	"errors"
	"net"
	"runtime"
)

// peerUID always fails, so the daemon asks for a token instead.
func peerUID(net.Conn) (int, error) {
	return 0, errors.New(runtime.GOOS + " does not name the owner of a TCP socket")
}
