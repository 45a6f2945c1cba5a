//go:build !linux

package caller

import (
	"errors"
	"net"
	"runtime"
)

func peerUID(net.Conn) (int, error) {
	return 0, errors.New(runtime.GOOS + " does not name the owner of a TCP socket")
}
