package transport

import (
	"syscall"

	"golang.org/x/sys/unix"
)

// preferStable keeps a socket from choosing a temporary IPv6 address, which lasts
// about a day. An IPv4 socket refuses the option, and has no need of it.
func preferStable(_, _ string, raw syscall.RawConn) error {
	const preferPublic = 0x0002 // IPV6_PREFER_SRC_PUBLIC
	return raw.Control(func(fd uintptr) {
		_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_IPV6, unix.IPV6_ADDR_PREFERENCES, preferPublic)
	})
}

// keepToLoopback has a socket hear and speak on no other interface. Before Linux 5.7, only root may.
func keepToLoopback(_, _ string, raw syscall.RawConn) error {
	var refusal error
	err := raw.Control(func(fd uintptr) { refusal = unix.BindToDevice(int(fd), "lo") })
	if err != nil {
		return err
	}
	return refusal
}
