//go:build unix

package transport

import (
	"fmt"
	"runtime"
	"syscall"
)

func (b *Buffers) measure(fd uintptr) {
	// Linux reports twice what it granted, and the BSDs' cap includes their overhead.
	scale, remedy := 2, fmt.Sprintf("sysctl -w net.core.rmem_max=%d net.core.wmem_max=%[1]d", b.Asked)
	if runtime.GOOS != "linux" {
		scale, remedy = 1, fmt.Sprintf("sysctl -w kern.ipc.maxsockbuf=%d", 2*b.Asked)
	}
	for option, size := range map[int]*int{syscall.SO_RCVBUF: &b.Receive, syscall.SO_SNDBUF: &b.Send} {
		if got, err := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, option); err == nil && got/scale < b.Asked {
			*size, b.Remedy = got/scale, remedy
		}
	}
}
