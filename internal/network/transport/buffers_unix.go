//go:build unix

package transport

import (
	"fmt"
	"runtime"
	"syscall"
)

// measure lowers each size to what the kernel granted, and sets Remedy if that is less than was asked.
func (b *Buffers) measure(fd uintptr) {
	scale := 2 // Linux reports twice what it granted
	remedy := fmt.Sprintf("sysctl -w net.core.rmem_max=%d net.core.wmem_max=%[1]d", b.Asked)
	if runtime.GOOS != "linux" {
		scale = 1
		// The BSDs' cap includes their overhead, so it must be well above what we ask.
		remedy = fmt.Sprintf("sysctl -w kern.ipc.maxsockbuf=%d", 2*b.Asked)
	}
	for option, size := range map[int]*int{syscall.SO_RCVBUF: &b.Receive, syscall.SO_SNDBUF: &b.Send} {
		reported, err := syscall.GetsockoptInt(int(fd), syscall.SOL_SOCKET, option)
		if granted := reported / scale; err == nil && granted < b.Asked {
			*size = granted
			b.Remedy = remedy
		}
	}
}
